//! `effc explain`: for each `handle`, how its handler was classed and what it became, or why it stays.

mod scopes;
mod wording;

use effc_ir::print;
use effc_ir::source::Span;
use effc_ir::typed::{ExprKind, HandlerId, Program};
use effc_passes::Fused;
use effc_passes::consumer::Report;
use effc_passes::report::{Site, Stays};
use std::collections::{BTreeMap, BTreeSet};

/// The most characters of a source line that are shown on either side of a handler's name.
const CONTEXT: usize = 100;

/// All that is known of one `handle`. It has several copies if it stands in a helper that a consumer was fused through.
struct Entry<'a> {
    handler: HandlerId,
    /// The handlers that have taken its place.
    derived: BTreeSet<HandlerId>,
    consumers: Vec<&'a Report>,
    scopes: Vec<&'a effc_passes::scopes::Report>,
    copies: Vec<&'a Site>,
}

pub fn render(program: &Program, fused: &Fused) -> String {
    let is_own = |span: Span| !program.sources.files[span.file].is_standard;
    let mut entries = entries(program, fused);
    entries.retain(|&site, entry| {
        is_own(site)
            || entry.consumers.iter().any(|report| is_own(report.call))
            || entry.copies.iter().any(|copy| copy.stays.is_some())
    });
    let mut sections: Vec<String> = entries.iter().map(|(&site, entry)| entry.render(program, site)).collect();
    for (&span, (name, cause)) in &fused.collapses {
        let position = program.sources.position(span);
        sections.push(format!(
            "{position}: `{name}` stays polymorphic, over boxed values: {}\n",
            wording::collapse(*cause)
        ));
    }
    let reached = entries.values().filter(|entry| !entry.copies.is_empty());
    let left = reached.clone().filter(|entry| entry.copies.iter().any(|copy| copy.stays.is_some())).count();
    let outcomes = || entries.values().flat_map(|entry| &entry.consumers).map(|report| &report.outcome);
    let mut summary = format!("handlers: {} fused, {left} left\n", reached.count() - left);
    if outcomes().next().is_some() {
        let count = outcomes().flatten().count();
        summary += &format!("consumers: {count} fused, {} left\n", outcomes().count() - count);
    }
    let mut sigmas = entries.values().flat_map(|entry| &entry.scopes).flat_map(|report| &report.outcome);
    if outcomes().flatten().any(|fusion| !fusion.laws.is_empty()) || sigmas.any(|fusion| !fusion.laws.is_empty()) {
        summary += "Laws are tested, not proved: a false one that is listed above may change the program's result.\n";
    }
    sections.push(summary);
    sections.join("\n")
}

/// A line for each `handle` that stays although fusion is on.
pub fn notes(program: &Program, fused: &Fused) -> String {
    let note = |site: &Site| {
        let reason = wording::reason(site.stays.as_ref().filter(|&it| *it != Stays::Asked)?, &program.sources);
        let (position, name) = (program.sources.position(site.site), &program.handlers[site.handler].name);
        Some(format!("{position}: note: `{name}` stays on the general path: {reason}\n"))
    };
    fused.sites.iter().filter_map(note).collect()
}

fn entries<'a>(program: &Program, fused: &'a Fused) -> BTreeMap<Span, Entry<'a>> {
    let parts = program.handlers.values().flat_map(|handler| handler.endo.iter().chain(&handler.base));
    let clauses = parts.flat_map(|part| &part.clauses).map(|clause| &clause.body);
    let mut entries = BTreeMap::new();
    for body in program.functions.values().map(|function| &function.body).chain(clauses) {
        body.each_subexpression(&mut |expr| {
            if let ExprKind::Handle(handle) = &expr.kind {
                let handler = program.lineage(handle.handler).last().unwrap_or(handle.handler);
                let (derived, consumers, scopes, copies) = Default::default();
                let entry = entries.entry(handle.site).or_insert(Entry { handler, derived, consumers, scopes, copies });
                entry.derived.extend(Some(handle.handler).filter(|&used| used != handler));
            }
        });
    }
    for report in &fused.consumers {
        entries.entry(report.site).and_modify(|entry| entry.consumers.push(report));
    }
    for report in &fused.scopes {
        entries.entry(report.site).and_modify(|entry| entry.scopes.push(report));
    }
    for copy in &fused.sites {
        entries.entry(copy.site).and_modify(|entry| entry.copies.push(copy));
    }
    // A helper's consumer may fuse only in the helper's copies, where its arguments are known.
    for Entry { consumers, scopes, copies, .. } in entries.values_mut() {
        let result = |it: &effc_passes::scopes::Report| it.outcome.as_ref().map_or(it.from, |fusion| fusion.derived);
        let mut compiled: BTreeSet<_> = copies.iter().map(|copy| copy.handler).collect();
        scopes.retain(|report| compiled.remove(&result(report)));
        let consuming: BTreeSet<_> = consumers.iter().flat_map(|it| &it.outcome).map(|it| it.derived).collect();
        if copies.iter().all(|copy| program.lineage(copy.handler).any(|id| consuming.contains(&id))) {
            let fused: BTreeSet<Span> = consumers.iter().filter(|it| it.outcome.is_ok()).map(|it| it.call).collect();
            consumers.retain(|report| report.outcome.is_ok() || !fused.contains(&report.call));
        }
    }
    entries
}

impl Entry<'_> {
    fn render(&self, program: &Program, site: Span) -> String {
        let handler = &program.handlers[self.handler];
        let mut lines = vec![source_line(program, site), format!("class: {}", wording::class(handler))];
        self.consumers.iter().for_each(|report| describe_consumer(program, report, &mut lines));
        self.scopes.iter().for_each(|report| scopes::describe(program, report, &mut lines));
        if self.copies.is_empty() {
            lines.push("not compiled: `main` does not reach it".into());
        }
        self.copies.iter().for_each(|copy| self.describe_copy(program, copy, &mut lines));
        let is_compiled =
            |id: &&HandlerId| self.copies.is_empty() || self.copies.iter().any(|copy| copy.handler == **id);
        for &derived in self.derived.iter().filter(is_compiled) {
            lines.push("derived algebra:".into());
            lines.extend(print::handler(program, &program.handlers[derived]).lines().map(|line| format!("  {line}")));
        }
        format!("{}: handle with `{}`\n  {}\n", program.sources.position(site), handler.name, lines.join("\n  "))
    }

    fn describe_copy(&self, program: &Program, copy: &Site, lines: &mut Vec<String>) {
        let is_derived = copy.handler != self.handler;
        let which = if is_derived { format!(", as `{}`", program.handlers[copy.handler].name) } else { String::new() };
        match &copy.stays {
            None => lines.push(format!("fused{which}: {}", wording::strategy(copy.strategy))),
            Some(stays) => {
                lines.push(format!("stays{which}, on the general path: {}", wording::reason(stays, &program.sources)));
                for (&op, &cost) in &copy.costs {
                    lines.push(format!("  `{}` costs {}", program.ops[op].name, wording::cost(cost)));
                }
                lines.extend(wording::advice(stays, &program.sources).map(|advice| format!("  to fuse it: {advice}")));
            }
        }
        if copy.stays.is_none() && !copy.rewrites.is_empty() {
            let counts: Vec<_> =
                copy.rewrites.iter().map(|(rewrite, count)| format!("{} {count}", rewrite.name())).collect();
            lines.push(format!("  rewrites: {}", counts.join(", ")));
        }
    }
}

fn describe_consumer(program: &Program, report: &Report, lines: &mut Vec<String>) {
    let consumer = format!("consumer `{}` ({})", report.consumer, place(program, report.call));
    match &report.outcome {
        Ok(fusion) => {
            let basis = if fusion.laws.is_empty() { "its definition" } else { "the laws below" };
            lines.push(format!("{consumer}: fused into the handler, by {basis}"));
            describe_laws(program, &fusion.laws, lines);
        }
        Err(obstacle) => {
            lines.push(format!("{consumer}: stays outside: {}", obstacle.reason(&program.sources)));
            lines.push(format!("  to fuse it: {}", obstacle.advice()));
        }
    }
}

fn describe_laws(program: &Program, laws: &[usize], lines: &mut Vec<String>) {
    for law in laws.iter().map(|&law| &program.laws[law]) {
        let [left, right] = [&law.left, &law.right].map(|side| print::expression(program, &law.locals, side));
        let equation = format!("{left} == {right}").replace('\n', "\n    ");
        lines.push(format!("  law {} ({}): {equation}", law.name, place(program, law.span)));
    }
}

/// A position, or only the name of a standard module, whose lines the user does not have.
fn place(program: &Program, span: Span) -> String {
    let file = &program.sources.files[span.file];
    if file.is_standard { file.name.clone() } else { program.sources.position(span) }
}

fn source_line(program: &Program, span: Span) -> String {
    let (before, after) = program.sources.files[span.file].text.split_at(span.start as usize);
    let clip = |chars: &mut dyn Iterator<Item = char>| {
        let mut kept: Vec<char> = chars.take_while(|&it| it != '\n').take(CONTEXT + 1).collect();
        kept.iter_mut().skip(CONTEXT).for_each(|it| *it = '…');
        kept
    };
    let text: String = clip(&mut before.chars().rev()).into_iter().rev().chain(clip(&mut after.chars())).collect();
    format!("{} | {}", program.sources.line_and_column(span).0, text.trim())
}
