//! Closures that are known where they are used: a call of one is a call of its code, and a function that is given one
//! gets a copy for it. That keeps closures off the heap, and tells fusion exactly what a call performs.

use super::layer::concat;
use super::{Fuser, Origin};
use crate::simplify::append_blocks;
use crate::tuning::specialise::{ALWAYS_SIZE, MAX_DEPTH, TOTAL_SIZE, TOTAL_SIZE_FOR_FRAMES};
use effc_ir::core::{Atom, Atoms, Builder, End, Expr, FuncId, Function, Thunk, Var};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What a copy knows about an argument.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Pattern {
    Any,
    Closure(FuncId, Vec<Pattern>),
}

type Closures = FxHashMap<Var, Thunk>;

/// Extends patterns with what is known of their arguments.
struct Refine<'a> {
    closures: &'a Closures,
    /// The closures around the current pattern. None may recur, or a loop that wraps a closure would never end.
    around: Vec<FuncId>,
    args: Atoms,
}

impl Refine<'_> {
    fn pattern(&mut self, pattern: &Pattern, given: &mut dyn Iterator<Item = Atom>, is_wanted: bool) -> Pattern {
        let (func, captures) = match pattern {
            Pattern::Closure(func, captures) => {
                self.around.push(*func);
                (*func, captures.iter().map(|capture| self.pattern(capture, given, true)).collect())
            }
            Pattern::Any => {
                let arg = given.next().unwrap_or(Atom::UNIT);
                let known = arg.as_var().and_then(|var| self.closures.get(&var));
                let Some(thunk) =
                    known.filter(|it| is_wanted && self.around.len() < MAX_DEPTH && !self.around.contains(&it.func))
                else {
                    self.args.push(arg);
                    return Pattern::Any;
                };
                self.around.push(thunk.func);
                let mut given = thunk.captures.iter().copied();
                (thunk.func, thunk.captures.iter().map(|_| self.pattern(&Pattern::Any, &mut given, true)).collect())
            }
        };
        self.around.pop();
        Pattern::Closure(func, captures)
    }
}

impl Fuser<'_> {
    pub fn resolve_closures(&mut self, func: FuncId) -> bool {
        let stmts = self.function(func).blocks.values().flat_map(|block| &block.stmts);
        let closures: Closures = stmts
            .filter_map(
                |stmt| if let Expr::Closure(thunk) = &stmt.expr { Some((stmt.var, thunk.clone())) } else { None },
            )
            .collect();
        if closures.is_empty() {
            return false;
        }
        let mut function = self.function(func).clone();
        let mut changed = false;
        for expr in function.exprs_mut() {
            // (|a| code(c, a))(b)  ==>  code(c, b)
            if let Expr::Apply(apply) = expr
                && let Some(thunk) = apply.closure.as_var().and_then(|var| closures.get(&var))
                && self.arity(thunk.func) == thunk.captures.len() + apply.args.len()
            {
                *expr = Expr::Call(
                    self.variant(thunk.func, apply.via),
                    concat(&[&apply.context, &thunk.captures, &apply.args]),
                    apply.trail.clone(),
                );
                changed = true;
            }
            let mut specialise =
                |func: &mut FuncId, args: &mut Atoms| changed |= self.specialise(func, args, &closures);
            match expr {
                Expr::Call(func, args, _) => specialise(func, args),
                Expr::Op(perform) => {
                    perform.scopes.iter_mut().for_each(|it| specialise(&mut it.func, &mut it.captures))
                }
                Expr::Handle(handle) => specialise(&mut handle.body.func, &mut handle.body.captures),
                Expr::Mask(mask) => specialise(&mut mask.body.func, &mut mask.body.captures),
                _ => {}
            }
        }
        self.set_body(func, function);
        changed
    }

    /// f(|a| code(c, a), b)  ==>  f[code](c, b)
    ///
    /// `args` may be only the first of the function's arguments.
    fn specialise(&mut self, func: &mut FuncId, args: &mut Atoms, closures: &Closures) -> bool {
        let known = |arg: Option<&Atom>| closures.get(&arg?.as_var()?);
        if !args.iter().any(|arg| known(Some(arg)).is_some()) || !self.budget.allows_specialising() {
            return false;
        }
        let (base, before): (FuncId, Rc<[Pattern]>) = match &self.info[*func].origin {
            Origin::Special(base, patterns) => (*base, patterns.clone()),
            Origin::Pinned | Origin::Root(..) | Origin::Intrinsic(_) => return false,
            _ => (*func, vec![Pattern::Any; self.arity(*func)].into()),
        };
        let is_written = matches!(self.info[base].origin, Origin::Written);
        if !is_written {
            self.prepare(base);
            // A small function is about to be inlined, which serves as well.
            if self.info[base].is_inlined && base == *func {
                return false;
            }
        }
        let original = self.info[base].original.clone();
        let body = original.as_deref().unwrap_or(&self.elaborator.core.functions[base]);
        let missing = self.arity(*func) - args.len();
        let mut refine = Refine { closures, around: Vec::new(), args: Atoms::new() };
        let mut given = args.iter().copied();
        let patterns: Rc<[Pattern]> = (before.iter().zip(body.params()))
            .map(|(pattern, &param)| refine.pattern(pattern, &mut given, is_written || !is_stored(body, param)))
            .collect();
        if patterns == before {
            return false;
        }
        refine.args.truncate(refine.args.len() - missing);
        let key = (base, patterns);
        if !self.specials.contains_key(&key) {
            let total = (self.info[base].specialisations + 1) * body.size();
            let fits = if is_written {
                body.size() <= ALWAYS_SIZE || total <= TOTAL_SIZE.max(body.size())
            } else {
                total <= TOTAL_SIZE_FOR_FRAMES && self.budget.spend_on_frames(body.size())
            };
            if !fits {
                return false;
            }
            let special = specialised(body, &key.1);
            let special = self.add(special);
            self.info[base].specialisations += 1;
            // What the survey finds later is exact, while the base's calls of unknown closures may perform anything.
            if self.is_surveyed {
                self.info[special].effects = Some(self.effects(base));
            }
            self.info[special].stack = self.info[base].stack.clone();
            self.info[special].origin = Origin::Special(base, key.1.clone());
            self.charge(special);
            self.specials.insert(key.clone(), special);
        }
        (*func, *args) = (self.specials[&key], refine.args);
        true
    }
}

/// Whether a parameter is put into a closure or constructor, so that it would have to be built anyway.
pub fn is_stored(function: &Function, param: Var) -> bool {
    function.exprs().any(|expr| match expr {
        Expr::Ctor(_, fields) | Expr::Closure(Thunk { captures: fields, .. }) => fields.contains(&param.into()),
        _ => false,
    })
}

/// `function`, taking the parts of its arguments that `patterns` leave open.
fn specialised(function: &Function, patterns: &[Pattern]) -> Function {
    fn build(builder: &mut Builder, pattern: &Pattern) -> Atom {
        match pattern {
            Pattern::Any => builder.params(1)[0],
            Pattern::Closure(func, captures) => {
                let captures = captures.iter().map(|capture| build(builder, capture)).collect();
                builder.bind(Expr::Closure(Thunk { func: *func, captures }))
            }
        }
    }
    let mut builder = Builder::new(function.name);
    let args = patterns.iter().map(|pattern| build(&mut builder, pattern)).collect();
    let body = append_blocks(&mut builder.function, function, None);
    builder.finish(End::Jump(body, args))
}
