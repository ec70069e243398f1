//! What became of the scopes of one `handle`: σ, or why there is none.

use effc_ir::typed::Program;
use effc_passes::consumer::{Cause, Obstacle};
use effc_passes::scopes::Report;

pub fn describe(program: &Program, report: &Report, lines: &mut Vec<String>) {
    let fusion = match &report.outcome {
        Ok(fusion) => fusion,
        Err(obstacle) => {
            lines.push(format!("scopes: no σ, so `endo` is as written: {}", obstacle.reason(&program.sources)));
            lines.extend(Some(obstacle.advice()).filter(|it| !it.is_empty()).map(|it| format!("  to get one: {it}")));
            return;
        }
    };
    lines.push("scopes: the clauses see only σ of them, which is fused into `endo`".into());
    for (index, sigma) in fusion.sigma.iter().enumerate() {
        let text = format!("{}σ(r) = {sigma}", if index == 0 { "" } else { "then " });
        lines.extend(text.lines().map(|line| format!("  {line}")));
    }
    super::describe_laws(program, &fusion.laws, lines);
    let Err(partial) = fusion.pruning else {
        return lines
            .push("  a branch that no longer matters does not run, since the scopes are pure and total".into());
    };
    lines.push(format!("  every branch still runs, since code in the scopes {}", partial.describe(&program.sources)));
    if matches!(partial.cause, Cause::Failure | Cause::Recursion | Cause::UnknownFunction) {
        lines.push(format!("  to leave some out: {}", Obstacle::NotTotal(partial).advice()));
    }
}
