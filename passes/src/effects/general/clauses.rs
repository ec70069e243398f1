//! How a clause uses its continuation and its scopes, and the form in which one runs in the place of its operation.

use super::Group;
use crate::effects::Fuser;
use crate::effects::fused::{Exits, resumption};
use crate::effects::layer::{Algebra, Stop};
use effc_ir::core::{
    Atom, Atoms, Block, BlockId, Builder, Ctor, CtorOrigin, Effects, End, Expr, FuncId, Function, TypeKey, Var,
};
use effc_ir::typed::ClauseKind;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resumption {
    /// By a tail call, or not at all. The clause runs in the place of the operation.
    InPlace,
    /// Only by calls in the clause's own body, so one after another, and under the same handlers.
    Lent,
    /// In any other way.
    Kept,
}

#[derive(Clone)]
pub struct Usage {
    pub k: Resumption,
    /// Whether the scopes, too, are only called in the clause's own body.
    pub lends_scopes: bool,
    /// How it may end without resuming, if it runs in place.
    pub stop: Stop,
    /// The places in the context of the state that it changes, if it runs in place.
    pub changed: SmallVec<[usize; 4]>,
    /// The clause, before any other handler is fused into it.
    pub function: Rc<Function>,
}

/// A clause without `k`:  k(v, s) ==> Resumed(v, s),  and any other end ==> Ended(Exit(what that end needs))
pub struct InPlace {
    pub func: FuncId,
    /// `None` if the function returns just `v`.
    pub resumed: Option<Ctor>,
    pub ended: Ctor,
    pub exits: Vec<Exit>,
}

/// The end of a clause that does not resume. It runs at the delimiter, where the abandoned frames are gone and the
/// type of the result is known.
pub struct Exit {
    pub ctor: Ctor,
    pub function: Function,
    /// Whether it only builds a value, so that nothing can tell when it runs.
    pub is_pure: bool,
}

impl Usage {
    /// The clause's blocks, but for the place and the row of its resumptions.
    pub fn code(&self) -> Vec<Block> {
        let mut blocks: Vec<Block> = self.function.blocks.values().cloned().collect();
        for block in &mut blocks {
            if let End::Tail(Expr::Apply(resumption)) = &mut block.end {
                (resumption.trail, resumption.effects) = Default::default();
            }
        }
        blocks
    }

    /// Whether the clause resumes with its parameter at this place as the answer.
    pub fn answers_with(&self, at: usize) -> bool {
        let (params, mut ends) = (self.function.params(), self.function.blocks.values().map(|block| &block.end));
        ends.any(|end| {
            resumption(end, params.last().copied()).is_some_and(|args| args.first() == Some(&params[at].into()))
        })
    }

    /// Whether the clause uses its parameter at this place.
    pub fn reads(&self, at: usize) -> bool {
        let mut is_read = false;
        self.function
            .blocks
            .values()
            .for_each(|block| block.each_use(|var| is_read |= var == self.function.params()[at]));
        is_read
    }
}

fn is_applied(expr: &Expr, vars: &[Var]) -> bool {
    matches!(expr, Expr::Apply(apply) if apply.via.is_none() && apply.closure.as_var().is_some_and(|it| vars.contains(&it)))
}

fn mark_calls(function: &mut Function, closures: &[Var], effects: &Effects) {
    for expr in function.exprs_mut().filter(|expr| is_applied(expr, closures)) {
        if let Expr::Apply(apply) = expr {
            apply.effects = effects.clone();
        }
    }
}

fn uses(function: &Function, vars: &[Var]) -> usize {
    let mut uses = 0;
    function.blocks.values().for_each(|block| block.each_use(|var| uses += usize::from(vars.contains(&var))));
    uses
}

fn is_only_called(function: &Function, vars: &[Var]) -> bool {
    uses(function, vars) == function.exprs().filter(|expr| is_applied(expr, vars)).count()
}

impl Fuser<'_> {
    /// A clause's parameters for its scopes, and for its continuation.
    fn computations<'f>(&self, algebra: Algebra, kind: ClauseKind, function: &'f Function) -> (&'f [Var], &'f [Var]) {
        let scopes = match kind {
            ClauseKind::Op(op) => self.elaborator.source.ops[op].scopes.len(),
            _ => 1,
        };
        let has_k = self.has_continuation(kind) && !(scopes > 0 && self.handler(algebra.instance).level.is_some());
        let params = function.params();
        params[params.len() - scopes - usize::from(has_k)..].split_at(scopes)
    }

    /// The kinds of the clauses that an operation can run.
    pub fn operation_clauses(&self, algebra: Algebra) -> Vec<ClauseKind> {
        let kinds = self.part(algebra).clauses.iter().map(|clause| clause.kind);
        kinds.filter(|kind| matches!(kind, ClauseKind::Op(_) | ClauseKind::Forward)).collect()
    }

    pub fn usage(&mut self, algebra: Algebra, kind: ClauseKind) -> Usage {
        let key = (algebra.instance, algebra.part, kind);
        if let Some(known) = self.general.usages.get(&key) {
            return known.clone();
        }
        let clause = self.clause(Algebra { x: TypeKey::OPAQUE, ..algebra }, kind, TypeKey::OPAQUE);
        let function = self.as_written(clause);
        let state = self.describe(algebra, Default::default()).resumed_state;
        let (scopes, k) = self.computations(algebra, kind, &function);
        let (mut tail_calls, mut stop, mut changed) = (0, Stop::Never, SmallVec::<[usize; 4]>::new());
        for end in function.blocks.values().map(|block| &block.end) {
            if let Some(args) = resumption(end, k.first().copied()) {
                tail_calls += 1;
                let passed = state.iter().zip(&args[1..]);
                changed.extend(passed.filter(|&(&at, &arg)| arg != function.params()[at].into()).map(|it| *it.0));
            } else {
                stop = stop.max(match end {
                    End::Return(_) | End::Tail(Expr::Op(_)) => Stop::Result,
                    End::Tail(_) => Stop::Deferred,
                    _ => Stop::Never,
                });
            }
        }
        changed.sort_unstable();
        changed.dedup();
        let is_indexed = self.handler(algebra.instance).level.is_some();
        let k = if is_indexed || !is_only_called(&function, k) {
            Resumption::Kept
        } else if function.exprs().filter(|expr| is_applied(expr, k)).count() > tail_calls {
            Resumption::Lent
        } else {
            Resumption::InPlace
        };
        let lends_scopes = !is_indexed && is_only_called(&function, scopes) || scopes.is_empty();
        let usage = Usage { k, lends_scopes, stop, changed, function };
        self.general.usages.insert(key, usage.clone());
        usage
    }

    /// A clause that runs in place, for scopes that return `y`. It may take simplifying to see that it does.
    pub fn resuming_in_place(
        &mut self,
        algebra: Algebra,
        kind: ClauseKind,
        y: TypeKey,
        exits: Option<&Exits>,
    ) -> Function {
        let clause = self.clause(algebra, kind, y);
        let mut function = (*self.as_written(clause)).clone();
        crate::simplify::simplify(&mut function);
        let k = self.computations(algebra, kind, &function).1;
        let resumptions = function.blocks.values().filter(|it| resumption(&it.end, k.first().copied()).is_some());
        let is_covered = exits.is_none_or(|exits| exits.cover(&function, k.first().copied()));
        if is_covered && resumptions.count() == uses(&function, k) {
            function
        } else {
            (*self.usage(algebra, kind).function).clone()
        }
    }

    /// Says what a clause's own calls of its scopes perform.
    pub fn mark_scopes(&self, algebra: Algebra, kind: ClauseKind, clause: &mut Function, effects: &Effects) {
        let scopes = self.computations(algebra, kind, clause).0.to_vec();
        mark_calls(clause, &scopes, effects);
    }

    /// A clause whose own calls of its continuation and scopes are given evidence.
    pub(super) fn marked_clause(&mut self, group: &Group, algebra: Algebra, kind: ClauseKind) -> Function {
        let clause = self.clause(algebra, kind, TypeKey::OPAQUE);
        let written =
            if algebra.x == TypeKey::OPAQUE { self.usage(algebra, kind).function } else { self.as_written(clause) };
        let (scopes, k) = self.computations(algebra, kind, &written);
        let mut function = (*written).clone();
        mark_calls(&mut function, &[scopes, k].concat(), &group.everything);
        function
    }

    pub(super) fn in_place(&mut self, group: &Group, algebra: Algebra, kind: ClauseKind) -> Rc<InPlace> {
        let key = (group.id, algebra.instance, algebra.part, kind);
        if let Some(known) = self.general.in_place.get(&key) {
            return known.clone();
        }
        let usage = self.usage(algebra, kind);
        let function = self.marked_clause(group, algebra, kind);
        let (scopes, k) = self.computations(algebra, kind, &usage.function);
        let state = self.describe(algebra, Default::default()).resumed_state;
        let is_tagged = usage.stop != Stop::Never || !usage.changed.is_empty();
        let resumed = is_tagged.then(|| self.internal_ctor("Resumed", 1 + usage.changed.len()));
        let ended = self.internal_ctor("Ended", 1);
        let mut code = Builder { function, current: BlockId::ENTRY };
        code.function.blocks[BlockId::ENTRY].params.retain(|param| !k.contains(param));
        let mut exits = Vec::new();
        for block in code.function.blocks.keys() {
            code.current = block;
            let end = std::mem::take(&mut code.function.blocks[block].end);
            let end = match (resumption(&end, k.first().copied()).map(Atoms::from), end) {
                (Some(args), _) => {
                    let passed = state.iter().zip(&args[1..]).filter(|it| usage.changed.contains(it.0));
                    let fields: Atoms = [args[0]].into_iter().chain(passed.map(|it| *it.1)).collect();
                    End::Return(resumed.map_or(args[0], |resumed| code.ctor(resumed, &fields)))
                }
                (None, end @ (End::Return(_) | End::Tail(_))) => {
                    let end = match end {
                        End::Tail(expr) if matches!(expr, Expr::Op(_)) || is_applied(&expr, scopes) => {
                            End::Return(code.bind(expr))
                        }
                        other => other,
                    };
                    let (exit, needed) = self.split_exit(&mut code, end);
                    let payload = code.ctor(exit.ctor, &needed);
                    exits.push(exit);
                    End::Return(code.ctor(ended, &[payload]))
                }
                (None, other) => other,
            };
            code.end(end);
        }
        let in_place = Rc::new(InPlace { func: self.add(code.function), resumed, ended, exits });
        self.general.in_place.insert(key, in_place.clone());
        in_place
    }

    /// Moves the last constructors of the current block, and `end`, to a function of the variables that they need.
    fn split_exit(&mut self, code: &mut Builder, mut end: End) -> (Exit, Atoms) {
        let stmts = &mut code.function.blocks[code.current].stmts;
        let moved =
            stmts.split_off(stmts.iter().rposition(|it| !matches!(it.expr, Expr::Ctor(..))).map_or(0, |at| at + 1));
        let mut exit = Builder::new(code.function.name);
        let (mut values, mut needed) = (FxHashMap::<Var, Atom>::default(), Atoms::new());
        let mut rename = |exit: &mut Builder, values: &mut FxHashMap<Var, Atom>, atom: &mut Atom| {
            if let Atom::Var(var) = *atom {
                *atom = *values.entry(var).or_insert_with(|| {
                    needed.push(var.into());
                    exit.params(1)[0]
                });
            }
        };
        for mut stmt in moved {
            stmt.expr.each_atom_mut(|atom| rename(&mut exit, &mut values, atom));
            values.insert(stmt.var, exit.bind(stmt.expr));
        }
        end.each_atom_mut(|atom| rename(&mut exit, &mut values, atom));
        let name = format!("Exit_{}", self.elaborator.core.text(code.function.name));
        let ctor = self.elaborator.core.add_ctor(&name, needed.len(), CtorOrigin::Internal);
        self.make_message(ctor);
        (Exit { ctor, is_pure: matches!(end, End::Return(_)), function: exit.finish(end) }, needed)
    }
}
