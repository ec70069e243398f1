//! Streams, after Coutts, Leshchinskiy and Stewart (*Stream Fusion*, ICFP 2007): where deforestation cannot bring a cheap
//! producer to its consumers, as when a continuation holds the rest of a range, the value is the producer's arguments.
//!
//! ```text
//! x = produce(a)      ==>   x = Seed(a)
//! match x { arms }    ==>   match x { Seed(a) => match step(a) { arms } }
//! step(a) = produce's body, with Seed(b) for each produce(b)
//! ```
//!
//! It takes a producer that ends and cannot fail, and a flow class in which nothing else is built.

use crate::analysis::flow::{Class, Flow};
use crate::analysis::totality::Totality;
use crate::simplify::{remove_unreachable, simplify};
use crate::tuning::deforest::MAX_STEP;
use effc_ir::core::{Atom, BlockId, Builder, Ctor, CtorOrigin, End, Expr, FuncId, Function, Prim, Program, Scalar};
use effc_ir::trail::Trail;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
struct Stream {
    seed: Ctor,
    arity: usize,
    step: FuncId,
}

pub fn run(program: &mut Program) {
    let mut totality = Totality::default();
    let steppers = program.functions.iter().filter(|it| is_stepper(it.0, it.1)).map(|it| it.0);
    let producers: FxHashSet<FuncId> = steppers.filter(|&func| totality.of_function(program, func)).collect();
    if producers.is_empty() {
        return;
    }
    let originals = copy_for_each_call(program, &producers);
    let mut flow = Flow::of_first_order(program);
    let owners = owners(program, &mut flow, &originals);
    let streams: FxHashMap<FuncId, Stream> = (program.functions.keys())
        .filter(|func| producers.contains(func) && owners.values().any(|owner| owner == func))
        .map(|func| (func, add_stream(program, func)))
        .collect();
    for func in flow.functions().into_iter().filter(|func| !originals.contains_key(func)) {
        rewrite(&mut program.functions[func], func, &mut flow, &originals, &|class| Some(streams[owners.get(&class)?]));
    }
    remove_unreachable(program);
}

/// Whether a function does a little arithmetic, and returns a constructor that alone holds the results of its own calls.
fn is_stepper(func: FuncId, function: &Function) -> bool {
    if function.size() > MAX_STEP {
        return false;
    }
    let (mut parts, mut built, mut numbers) = (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
    for stmt in function.blocks.values().flat_map(|block| &block.stmts) {
        match &stmt.expr {
            Expr::Call(callee, ..) if *callee == func => parts.insert(stmt.var),
            Expr::Ctor(..) => built.insert(stmt.var),
            Expr::Prim(prim, _) if is_arithmetic(*prim) => numbers.insert(stmt.var),
            _ => return false,
        };
    }
    // A part that is shared costs less to build than to go through.
    let mut uses = 0;
    function.blocks.values().for_each(|block| block.each_use(|var| uses += usize::from(parts.contains(&var))));
    let mut is_plain = !parts.is_empty() && uses == parts.len();
    let is_data = |atom: &Atom| atom.as_var().is_some_and(|var| parts.contains(&var) || built.contains(&var));
    for block in function.blocks.values() {
        is_plain &=
            block.stmts.iter().all(|it| !matches!(&it.expr, Expr::Call(_, args, _) if args.iter().any(is_data)));
        is_plain &= match &block.end {
            End::Return(value) => value.as_var().is_none_or(|var| built.contains(&var)),
            End::Match(subject, ..) => subject.as_var().is_some_and(|var| numbers.contains(&var)),
            End::Jump(_, args) => !args.iter().any(is_data),
            _ => false,
        };
    }
    is_plain
}

fn is_arithmetic(prim: Prim) -> bool {
    let is_number = |scalar: &Scalar| *scalar != Scalar::Str;
    prim.is_pure() && prim.signature().is_some_and(|(params, result)| params.iter().chain([&result]).all(is_number))
}

/// So that the values of one call do not meet another's inside the producer. Gives the original of each copy.
fn copy_for_each_call(program: &mut Program, producers: &FxHashSet<FuncId>) -> FxHashMap<FuncId, FuncId> {
    let (mut originals, first) = (Vec::new(), program.functions.len());
    for (_, function) in program.functions.iter_mut().filter(|it| !producers.contains(&it.0)) {
        for expr in function.exprs_mut() {
            if let Expr::Call(callee, ..) = expr
                && producers.contains(callee)
            {
                originals.push(std::mem::replace(callee, FuncId::from_u32((first + originals.len()) as u32)));
            }
        }
    }
    let copy = |original: FuncId| {
        let (mut function, copy) = (program.functions[original].clone(), program.functions.next_key());
        function.exprs_mut().for_each(|expr| expr.each_callee_mut(|callee| *callee = copy));
        (program.functions.push(function), original)
    };
    originals.into_iter().map(copy).collect()
}

/// The classes that can be streams, each with its one producer.
fn owners(program: &Program, flow: &mut Flow, originals: &FxHashMap<FuncId, FuncId>) -> FxHashMap<Class, FuncId> {
    let (mut owners, mut spoilt, mut observed) = (FxHashMap::default(), Vec::new(), Vec::new());
    for func in flow.functions() {
        let (function, vars, result) = (&program.functions[func], flow.vars(func), flow.result(func));
        let own = originals.get(&func).map(|&original| (flow.table.find(result), original));
        spoilt.extend(
            own.filter(|&(class, original)| *owners.entry(class).or_insert(original) != original).map(|it| it.0),
        );
        if function.host_op.is_some() {
            observed.extend(vars.iter());
        }
        for block in function.blocks.values() {
            for stmt in &block.stmts {
                let is_returned = || own.is_some() && matches!(block.end, End::Return(it) if it == stmt.var.into());
                match &stmt.expr {
                    Expr::Ctor(..) if !is_returned() => spoilt.push(flow.class_of(func, stmt.var)),
                    Expr::Prim(Prim::Show | Prim::Equal | Prim::Same, args) => {
                        observed.extend(args.iter().filter_map(|arg| Some(flow.class_of(func, arg.as_var()?))))
                    }
                    _ => {}
                }
            }
        }
    }
    let mut is_observed = FxHashSet::default();
    while let Some(class) = observed.pop() {
        if is_observed.insert(flow.table.find(class)) {
            observed.extend(flow.parts(class));
        }
    }
    spoilt.into_iter().chain(is_observed).for_each(|class| _ = owners.remove(&class));
    owners
}

fn add_stream(program: &mut Program, producer: FuncId) -> Stream {
    let mut step = Function { is_bounded: false, ..program.functions[producer].clone() };
    let arity = step.params().len();
    let seed = program.add_ctor("Seed", arity, CtorOrigin::Internal);
    for expr in step.exprs_mut() {
        if let Expr::Call(_, args, _) = expr {
            *expr = Expr::Ctor(seed, std::mem::take(args));
        }
    }
    Stream { seed, arity, step: program.functions.push(step) }
}

fn rewrite(
    function: &mut Function,
    func: FuncId,
    flow: &mut Flow,
    originals: &FxHashMap<FuncId, FuncId>,
    stream_of: &dyn Fn(Class) -> Option<Stream>,
) {
    let mut code =
        Builder { function: std::mem::replace(function, Function::new(function.name)), current: BlockId::ENTRY };
    let mut has_changed = false;
    for block in code.function.blocks.keys() {
        code.current = block;
        let mut seed_for = |expr: &mut Expr| {
            let Expr::Call(callee, args, _) = expr else { return None };
            let original = *originals.get(callee)?;
            let copy = std::mem::replace(callee, original);
            let result = flow.can_run(func, block).then(|| flow.result(copy))?;
            let stream = stream_of(flow.table.find(result))?;
            has_changed = true;
            Some(Expr::Ctor(stream.seed, std::mem::take(args)))
        };
        for stmt in &mut code.function.blocks[block].stmts {
            if let Some(seed) = seed_for(&mut stmt.expr) {
                stmt.expr = seed;
            }
        }
        match &mut code.function.blocks[block].end {
            End::Tail(expr) => {
                if let Some(seed) = seed_for(expr) {
                    let value = code.bind(seed);
                    code.end(End::Return(value));
                }
            }
            &mut End::Match(Atom::Var(subject), ..) => {
                if let Some(stream) = stream_of(flow.class_of(func, subject)) {
                    step_first(&mut code, stream);
                    has_changed = true;
                }
            }
            _ => {}
        }
    }
    *function = code.function;
    if has_changed {
        simplify(function);
    }
}

/// The old arms become joins. One without fields can also be reached as before, since that takes no building.
fn step_first(code: &mut Builder, stream: Stream) {
    let start = code.current;
    let End::Match(subject, arms, default) = std::mem::take(&mut code.function.blocks[start].end) else { return };
    let to = |code: &mut Builder, arm: BlockId| {
        let (block, fields) = code.block(code.function.blocks[arm].params.len());
        code.function.blocks[block].end = End::Jump(arm, fields);
        block
    };
    let copies = |code: &mut Builder, is_wanted: fn(usize) -> bool| {
        let wanted: Vec<_> = arms.iter().filter(|arm| is_wanted(code.function.blocks[arm.1].params.len())).collect();
        (
            wanted.into_iter().map(|&(ctor, arm)| (ctor, to(code, arm))).collect::<Vec<_>>(),
            default.map(|it| to(code, it)),
        )
    };
    let ((mut outer, outer_default), (inner, inner_default)) =
        (copies(code, |fields| fields == 0), copies(code, |_| true));
    let (seeded, args) = code.block(stream.arity);
    outer.push((stream.seed, seeded));
    code.end(End::Match(subject, outer, outer_default));
    code.current = seeded;
    let next = code.bind(Expr::Call(stream.step, args, Trail::NONE));
    code.end(End::Match(next, inner, inner_default));
}
