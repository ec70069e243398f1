//! Runs a program before and after the passes over the typed tree.

use effc_ir::check::check_text;
use effc_ir::interpret::{Error, Limits, run_main};
use effc_ir::print;
use effc_ir::typed::{Expr, ExprKind, Handler, HandlerId, Locals, Program, Type};
use effc_passes::consumer::{self, Fusion, Obstacle, Report};
use effc_passes::{accumulate, scopes};
use std::collections::BTreeSet;

const COMMON: &str = include_str!("common.eir");

pub struct Run {
    pub program: Program,
    pub reports: Vec<Report>,
    pub scopes: Vec<scopes::Report>,
    pub output: String,
    pub result: Result<(), Error>,
}

/// The program with the common items, which must print and end as it did without the pass.
pub fn run(source: &str) -> Run {
    let text = format!("{COMMON}\n{source}");
    let work = || {
        let mut program = check(&text);
        let before = interpret(&program);
        let reports = consumer::fuse(&mut program);
        accumulate::run(&mut program);
        let scopes = scopes::fuse(&mut program);
        let (output, result) = interpret(&program);
        let run = Run { program, reports, scopes, output, result };
        assert_eq!((&run.output, &run.result), (&before.0, &before.1), "{source}\n{}", run.algebras());
        run.check_types(&text);
        run
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(1 << 30).spawn_scoped(scope, work).expect("a thread");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// With `expr` as the result of `main`.
pub fn run_expr(items: &str, expr: &str) -> Run {
    run(&format!("{items}\nfn main() ! <Console> {{ let result = {{ {expr} }}; println(show(result)) }}"))
}

fn check(text: &str) -> Program {
    check_text(text).unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

fn interpret(program: &Program) -> (String, Result<(), Error>) {
    let mut output = String::new();
    let limits = Limits { steps: 50_000_000, ..Limits::default() };
    let result = run_main(program, program.main.expect("a main"), Vec::new(), &mut output, limits);
    (output, result)
}

impl Run {
    pub fn fusions(&self) -> impl Iterator<Item = &Fusion> {
        self.reports.iter().filter_map(|report| report.outcome.as_ref().ok())
    }

    /// The consumers that were fused, in order.
    pub fn fused(&self) -> Vec<&str> {
        self.reports.iter().filter(|report| report.outcome.is_ok()).map(|report| report.consumer.as_str()).collect()
    }

    pub fn obstacles(&self) -> Vec<&Obstacle> {
        self.reports.iter().filter_map(|report| report.outcome.as_ref().err()).collect()
    }

    pub fn laws(&self) -> Vec<&str> {
        self.fusions().flat_map(|fusion| &fusion.laws).map(|&law| self.program.laws[law].name.as_str()).collect()
    }

    pub fn last_derived(&self) -> &Handler {
        let fusion = self.fusions().last().unwrap_or_else(|| panic!("nothing was fused: {:?}", self.obstacles()));
        &self.program.handlers[fusion.derived]
    }

    pub fn algebra(&self) -> String {
        print::handler(&self.program, self.last_derived())
    }

    fn derived(&self) -> BTreeSet<HandlerId> {
        let of_scopes = self.scopes.iter().flat_map(|report| &report.outcome).map(|fusion| fusion.derived);
        self.fusions().map(|fusion| fusion.derived).chain(of_scopes).collect()
    }

    fn algebras(&self) -> String {
        self.derived().into_iter().map(|id| print::handler(&self.program, &self.program.handlers[id]) + "\n").collect()
    }

    /// The interpreter ignores types and the later passes do not: the pass's own must agree with each other, and the
    /// checker must accept each derived handler that EIR can write, and class it as the pass did.
    fn check_types(&self, text: &str) {
        self.program.functions.values().for_each(|function| check_annotations(&function.locals, &function.body));
        for derived in self.derived() {
            let handler = &self.program.handlers[derived];
            for part in [&handler.endo, &handler.base].into_iter().flatten() {
                part.clauses.iter().for_each(|clause| check_annotations(&handler.locals, &clause.body));
            }
            let printed = print::handler(&self.program, handler);
            if !["// Scopes", "reverse_onto", "flatten(", "Seen[", "with accumulating"]
                .iter()
                .any(|it| printed.contains(it))
            {
                let again = check(&format!("{text}\n{printed}"));
                let checked = again.handlers.values().find(|it| it.name == handler.name).expect("the handler");
                assert_eq!(checked.is_direct, handler.is_direct, "{printed}");
            }
        }
    }
}

fn check_annotations(locals: &Locals, body: &Expr) {
    body.each_subexpression(&mut |node| match &node.kind {
        ExprKind::Local(local) => assert!(fits(&node.ty, &locals[*local].ty), "{node:?} is {:?}", locals[*local]),
        ExprKind::Block(_, tail) => assert!(fits(&tail.ty, &node.ty), "{node:?}"),
        ExprKind::Handle(handle) => assert!(fits(&handle.body.ty, &handle.input), "{node:?}"),
        ExprKind::Call(callee, args) => {
            let Type::Fn(signature) = &callee.ty else { return };
            assert!(all_fit(&args.iter().map(|arg| arg.ty.clone()).collect::<Vec<_>>(), &signature.params), "{node:?}");
            assert!(fits(&signature.result, &node.ty), "{node:?}");
        }
        _ => {}
    });
}

fn all_fit(types: &[Type], wanted: &[Type]) -> bool {
    types.len() == wanted.len() && types.iter().zip(wanted).all(|(ty, wanted)| fits(ty, wanted))
}

/// Equal but for rows, or `Never`.
fn fits(ty: &Type, wanted: &Type) -> bool {
    match (ty, wanted) {
        (Type::Never, _) | (Type::Row(_), _) | (_, Type::Row(_)) => true,
        (Type::Tuple(items), Type::Tuple(wanted)) => all_fit(items, wanted),
        (Type::Named(a, items), Type::Named(b, wanted)) => a == b && all_fit(items, wanted),
        (Type::Fn(it), Type::Fn(wanted)) => all_fit(&it.params, &wanted.params) && fits(&it.result, &wanted.result),
        _ => ty == wanted,
    }
}
