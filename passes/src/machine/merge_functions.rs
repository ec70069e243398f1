//! Identical code folding, by partition refinement (Moore's algorithm), so that recursive functions merge too. Functions
//! start in one class if they differ at most in their callees, and a class splits until its members' callees agree.
//!
//! ```text
//! fn f(x) { …; f(y) }   fn g(x) { …; g(y) }   g(a)   ==>   fn f(x) { …; f(y) }   f(a)
//! ```
//!
//! It runs last. In core it would also make the shapes of the copies' values meet, and spoil their layouts.

use crate::analysis::failures::may_fail;
use crate::tuning::merge_functions::MAX_ROUNDS;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use effc_ir::machine::{Class, End, FuncId, Function, Op, Operand, Program, State, StateId, Var};
use effc_ir::trail::Trail;
use rustc_hash::FxHashMap;
use std::hash::Hash;
use std::mem::{Discriminant, discriminant};

/// For each function, the first of its class.
type Classes = PrimaryMap<FuncId, FuncId>;

pub fn run(program: &mut Program) {
    let functions = &program.functions;
    let by_size = classify(functions.values().map(|it| (it.states.len(), it.size(), it.params().len())));
    let mut is_shared = SecondaryMap::<FuncId, bool>::new();
    by_size.iter().filter(|it| it.0 != *it.1).for_each(|(_, &first)| is_shared[first] = true);
    let fails = may_fail(program, |_| true);
    let text_of = |(func, function)| if is_shared[by_size[func]] { Ok(text(function, &fails)) } else { Err(func) };
    let mut classes = classify(functions.iter().map(text_of));
    let callees: PrimaryMap<FuncId, Vec<FuncId>> = functions.values().map(|it| it.callees().collect()).collect();
    for _ in 0..MAX_ROUNDS {
        let key = |(func, &class): (FuncId, &FuncId)| (class, callees[func].iter().map(|&it| classes[it]).collect());
        let finer = classify::<(FuncId, Vec<FuncId>)>(classes.iter().map(key));
        if finer == classes {
            return merge(program, &classes);
        }
        classes = finer;
    }
}

fn classify<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Classes {
    let mut firsts = FxHashMap::default();
    keys.enumerate().map(|(index, key)| *firsts.entry(key).or_insert(FuncId::new(index))).collect()
}

#[derive(PartialEq, Eq, Hash)]
enum Token<'a> {
    Result(Class),
    Definition(Class),
    Operand(Operand),
    Op(&'a Op),
    Call,
    Trail(&'a Trail),
    End(Discriminant<End>),
    Case(i64),
    Target(StateId),
}

/// A function without its callees and names, and with its variables numbered in order. It keeps the trails that a failure
/// would show.
fn text<'a>(function: &'a Function, fails: &SecondaryMap<FuncId, bool>) -> Vec<Token<'a>> {
    let mut numbers = SecondaryMap::with_default(Var::new(0));
    let mut tokens: Vec<_> = function.results.iter().map(|&class| Token::Result(class)).collect();
    let mut write = |head, args: &[Operand], results: &[Var]| {
        tokens.push(head);
        tokens.extend(args.iter().map(|arg| Token::Operand(arg.as_var().map_or(*arg, |var| numbers[var].into()))));
        for &var in results {
            numbers[var] = Var::new(tokens.len());
            tokens.push(Token::Definition(function.vars[var].class));
        }
    };
    for (id, state) in &function.states {
        write(Token::Target(id), &[], &state.params);
        for step in &state.steps {
            write(if step.callee().is_some() { Token::Call } else { Token::Op(&step.op) }, &step.args, &step.results);
        }
        if state.end.is_fatal() || state.calls().any(|call| fails[call.0]) {
            state.trails().for_each(|trail| write(Token::Trail(trail), &[], &[]));
        }
        write(Token::End(discriminant(&state.end)), state.end.args(), &[]);
        if let End::Switch(_, cases, _) = &state.end {
            cases.iter().for_each(|case| write(Token::Case(case.0), &[], &[]));
        }
        state.end.successors().into_iter().for_each(|next| write(Token::Target(next), &[], &[]));
    }
    tokens
}

fn merge(program: &mut Program, classes: &Classes) {
    let mut numbers = Classes::new();
    for (func, function) in std::mem::take(&mut program.functions) {
        if classes[func] == func {
            numbers.push(program.functions.push(function));
            continue;
        }
        let kept = numbers[classes[func]];
        let trails = program.functions[kept].states.values_mut().flat_map(State::trails_mut);
        trails.zip(function.states.values().flat_map(State::trails)).for_each(|(one, other)| *one = one.common(other));
        numbers.push(kept);
    }
    program.entries.iter_mut().for_each(|entry| *entry = numbers[*entry]);
    for state in program.functions.values_mut().flat_map(|function| function.states.values_mut()) {
        for step in &mut state.steps {
            if let Op::Call(callee, _) = &mut step.op {
                *callee = numbers[*callee];
            }
        }
        if let End::TailCall(callee, ..) = &mut state.end {
            *callee = numbers[*callee];
        }
    }
}
