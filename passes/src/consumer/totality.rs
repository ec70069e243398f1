//! Which code is total: it performs no effect, cannot fail, and ends. Only such code may change its place.

use super::counting::{Fact, counts_to_bound, learn_for_child, rules_out_zero};
use super::descent::{Member, descends};
use super::terms::{as_binding, as_function, as_int, as_local, children, is_function};
use cranelift_entity::SecondaryMap;
use effc_ir::builtin::Builtin;
use effc_ir::graph::components;
use effc_ir::source::Span;
use effc_ir::typed::{BinaryOp, Expr, ExprKind, FnId, LocalId, Pattern, Program, Stmt, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// Why some code is not known to be total, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial {
    pub cause: Cause,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Effect,
    Failure,
    Recursion,
    UnknownFunction,
    Handle,
}

pub type Verdict = Result<(), Partial>;

/// Larger groups of functions that call each other are not examined.
const LARGEST_GROUP: usize = 8;

/// If a function is total, it is so when given total functions, and no zero for these parameters, which it divides by.
type Summary = Result<Vec<LocalId>, Partial>;

type Groups = FxHashMap<usize, Vec<FnId>>;

#[derive(Default)]
pub struct Totality {
    summaries: FxHashMap<FnId, Summary>,
    /// The number of each function's group of functions that call each other, and the members of each group.
    groups: Option<(SecondaryMap<FnId, usize>, Groups)>,
}

impl Totality {
    pub fn holds(&mut self, program: &Program, expr: &Expr) -> bool {
        Checker::new(program, self, &[]).expr(expr).is_ok()
    }

    /// For one call or operator whose operands are already evaluated.
    pub fn check_step(&mut self, program: &Program, expr: &Expr) -> Verdict {
        Checker::new(program, self, &[]).step(expr)
    }

    fn group(&mut self, program: &Program, id: FnId) -> Vec<FnId> {
        let (numbers, members) = self.groups.get_or_insert_with(|| {
            let numbers = components(program.functions.len(), |caller: FnId| {
                let mut callees = SmallVec::new();
                program.functions[caller].body.each_subexpression(&mut |node| callees.extend(as_function(node)));
                callees
            });
            let mut members = Groups::default();
            program.functions.keys().for_each(|function| members.entry(numbers[function]).or_default().push(function));
            (numbers, members)
        });
        // A function that was added since then calls only itself and older ones.
        members.get(&numbers[id]).filter(|group| group.contains(&id)).cloned().unwrap_or_else(|| vec![id])
    }

    fn function(&mut self, program: &Program, id: FnId) -> Summary {
        if !self.summaries.contains_key(&id) {
            let group = self.group(program, id);
            let endless = Partial { cause: Cause::Recursion, span: program.functions[id].span };
            let is_examined = group.len() <= LARGEST_GROUP;
            let verdict = if is_examined { self.check_bodies(program, &group) } else { Err(endless) };
            if let Err(partial) = verdict.and_then(|()| if ends(program, &group) { Ok(()) } else { Err(endless) }) {
                self.summaries.extend(group.iter().map(|&member| (member, Err(partial))));
            }
        }
        self.summaries[&id].clone()
    }

    /// Takes the group's own calls to be total, and repeats until it finds no more divisors.
    fn check_bodies(&mut self, program: &Program, group: &[FnId]) -> Verdict {
        self.summaries.extend(group.iter().map(|&member| (member, Ok(Vec::new()))));
        let mut is_settled = false;
        while !std::mem::replace(&mut is_settled, true) {
            for &member in group {
                let function = &program.functions[member];
                let mut checker = Checker::new(program, self, &function.params);
                let is_function = |param: &&LocalId| matches!(function.locals[**param].ty, Type::Fn(_));
                checker.total.extend(function.params.iter().filter(is_function));
                checker.expr(&function.body)?;
                let found = Ok(function.params.iter().copied().filter(|it| checker.divisors.contains(it)).collect());
                is_settled &= self.summaries.insert(member, found.clone()) == Some(found);
            }
        }
        Ok(())
    }
}

fn ends(program: &Program, group: &[FnId]) -> bool {
    let member = |&id: &FnId| {
        let function = &program.functions[id];
        Member { params: function.params.iter().copied().map(Some).collect(), body: &function.body }
    };
    let member_of = |expr: &Expr| as_function(expr).and_then(|id| group.iter().position(|&member| member == id));
    members_end(program, &group.iter().map(member).collect::<Vec<_>>(), &member_of)
}

fn members_end(program: &Program, members: &[Member], member_of: &dyn Fn(&Expr) -> Option<usize>) -> bool {
    matches!(members, [only] if counts_to_bound(&only.params, only.body, &|expr| member_of(expr).is_some()))
        || descends(program, members, member_of)
}

struct Checker<'a> {
    program: &'a Program,
    known: &'a mut Totality,
    params: &'a [LocalId],
    /// The parameters that must not be zero.
    divisors: FxHashSet<LocalId>,
    /// Variables that hold total functions.
    total: FxHashSet<LocalId>,
    facts: Vec<Fact<'a>>,
}

impl<'a> Checker<'a> {
    fn new(program: &'a Program, known: &'a mut Totality, params: &'a [LocalId]) -> Self {
        Checker {
            program,
            known,
            params,
            divisors: FxHashSet::default(),
            total: FxHashSet::default(),
            facts: Vec::new(),
        }
    }

    fn expr(&mut self, expr: &'a Expr) -> Verdict {
        match &expr.kind {
            ExprKind::Lambda(..) => Ok(()),
            ExprKind::Block(stmts, tail) => {
                stmts.iter().try_for_each(|stmt| self.statement(stmt))?;
                self.expr(tail)
            }
            _ => {
                for (index, child) in children(expr).into_iter().enumerate() {
                    let known = self.facts.len();
                    learn_for_child(expr, index, &mut self.facts);
                    let verdict = self.expr(child);
                    self.facts.truncate(known);
                    verdict?;
                }
                self.step(expr)
            }
        }
    }

    fn step(&mut self, expr: &'a Expr) -> Verdict {
        match &expr.kind {
            ExprKind::Handle(_) => Err(Partial { cause: Cause::Handle, span: expr.span }),
            ExprKind::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, divisor) if divisor.ty != Type::Float => {
                self.divisor(divisor, expr.span)
            }
            ExprKind::Call(callee, args) => {
                self.callee(callee)?.into_iter().try_for_each(|position| self.divisor(&args[position], expr.span))?;
                args.iter().filter(|arg| is_function(arg)).try_for_each(|arg| self.argument(arg))
            }
            _ => Ok(()),
        }
    }

    fn divisor(&mut self, divisor: &Expr, span: Span) -> Verdict {
        match as_local(divisor) {
            Some(variable) if rules_out_zero(&self.facts, variable) => {}
            Some(variable) if self.params.contains(&variable) => drop(self.divisors.insert(variable)),
            _ if as_int(divisor).is_some_and(|value| value != 0) => {}
            _ => return Err(Partial { cause: Cause::Failure, span }),
        }
        Ok(())
    }

    fn statement(&mut self, stmt: &'a Stmt) -> Verdict {
        match stmt {
            Stmt::Let(Pattern::Bind(name), value) if is_function(value) && self.argument(value).is_ok() => {
                self.total.insert(*name);
            }
            Stmt::Let(_, value) | Stmt::Expr(value) => self.expr(value)?,
            Stmt::Fn(name, params, body) => {
                self.total.insert(*name);
                let member = Member { params: params.iter().map(as_binding).collect(), body };
                let member_of = |expr: &Expr| (as_local(expr) == Some(*name)).then_some(0);
                if self.expr(body).is_err() || !members_end(self.program, &[member], &member_of) {
                    self.total.remove(name);
                }
            }
        }
        Ok(())
    }

    /// Whether calling this with total functions is total, and if so, the positions of the arguments that it divides by.
    fn callee(&mut self, callee: &'a Expr) -> Result<Vec<usize>, Partial> {
        use Builtin::{ArrayGet, ArrayPop, ArraySet, Panic};
        let partial = |cause| Err(Partial { cause, span: callee.span });
        match &callee.kind {
            ExprKind::Op(_) => return partial(Cause::Effect),
            ExprKind::Builtin(Panic | ArrayGet | ArraySet | ArrayPop) => return partial(Cause::Failure),
            ExprKind::Builtin(_) => {}
            ExprKind::Function(id, _) => {
                let params = &self.program.functions[*id].params;
                return match self.known.function(self.program, *id) {
                    Ok(divisors) => Ok((0..params.len()).filter(|&at| divisors.contains(&params[at])).collect()),
                    // A place in the user's own code is of more use than one in a library.
                    Err(inner) if self.program.sources.files[inner.span.file].is_standard => partial(inner.cause),
                    Err(inner) => Err(inner),
                };
            }
            ExprKind::Lambda(_, body) => self.expr(body)?,
            ExprKind::Local(local) if self.total.contains(local) => {}
            _ => return partial(Cause::UnknownFunction),
        }
        Ok(Vec::new())
    }

    /// Whether calling this with anything is total. Generic code may hand it a function that it took out of data.
    fn argument(&mut self, function: &'a Expr) -> Verdict {
        let partial = |cause| Err(Partial { cause, span: function.span });
        if let Some(id) = as_function(function) {
            let declared = &self.program.functions[id];
            if declared.params.iter().any(|&param| matches!(declared.locals[param].ty, Type::Fn(_))) {
                return partial(Cause::UnknownFunction);
            }
        }
        if self.callee(function)?.is_empty() { Ok(()) } else { partial(Cause::Failure) }
    }
}
