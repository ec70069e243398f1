//! Shows that functions which call each other end, because each passes on only parts of one of its parameters.

use super::copy::holds_generic;
use super::terms::{as_binding, as_function, as_local, pattern_binders};
use effc_ir::typed::{Expr, ExprKind, LocalId, Pattern, Program, Stmt, Type};
use rustc_hash::FxHashSet;

/// How many choices of one parameter for each function are tried.
const MOST_CHOICES: usize = 64;

pub struct Member<'a> {
    /// `None` for a parameter that is not a plain name.
    pub params: Vec<Option<LocalId>>,
    pub body: &'a Expr,
}

/// `member_of` tells which member an expression names.
pub fn descends<'a>(program: &Program, members: &[Member<'a>], member_of: &dyn Fn(&Expr) -> Option<usize>) -> bool {
    let choices = members.iter().fold(1, |count: usize, member| count.saturating_mul(member.params.len()));
    (0..choices.min(MOST_CHOICES)).any(|mut choice| {
        let mut next_digit = |member: &Member| {
            let position = choice % member.params.len();
            choice /= member.params.len();
            position
        };
        let measured: Vec<usize> = members.iter().map(&mut next_digit).collect();
        let walk = |member: &Member<'a>, position: usize| {
            let (whole, parts, measured) = (member.params[position]?, FxHashSet::default(), &measured[..]);
            let mut walk = Walk { program, member_of, measured, whole, parts, unexplained: 0, given_whole: Vec::new() };
            member.body.each_subexpression(&mut |node| walk.node(node));
            Some(walk)
        };
        let walks = members.iter().zip(&measured).map(|(member, &position)| walk(member, position));
        let Some(walks) = walks.map(|it| it.filter(|walk| walk.unexplained == 0)).collect::<Option<Vec<_>>>() else {
            return false;
        };
        // A function may pass on its whole parameter to one that passes on only parts,
        let mut callees = walks.iter().flat_map(|walk| &walk.given_whole).map(|&(callee, _)| callee);
        // or to itself, if one other parameter gets smaller whenever it does.
        let shrinks_instead = |position| {
            let second = walk(&members[0], position);
            second.is_some_and(|second| walks[0].given_whole.iter().all(|(_, args)| second.is_part(&args[position])))
        };
        callees.all(|callee| walks[callee].given_whole.is_empty())
            || members.len() == 1 && (0..members[0].params.len().min(MOST_CHOICES)).any(shrinks_instead)
    })
}

struct Walk<'a, 'e> {
    program: &'a Program,
    member_of: &'a dyn Fn(&Expr) -> Option<usize>,
    measured: &'a [usize],
    whole: LocalId,
    /// The variables that hold proper parts of `whole`.
    parts: FxHashSet<LocalId>,
    /// Mentions of members, less those that are known to be given a part or the whole.
    unexplained: isize,
    /// The calls of members that are given the whole, with their arguments.
    given_whole: Vec<(usize, &'e [Expr])>,
}

impl<'e> Walk<'_, 'e> {
    fn is_part(&self, value: &Expr) -> bool {
        as_local(value).is_some_and(|local| self.parts.contains(&local))
    }

    fn is_whole(&self, value: &Expr) -> bool {
        as_local(value) == Some(self.whole)
    }

    fn node(&mut self, node: &'e Expr) {
        match &node.kind {
            ExprKind::Match(value, arms) => arms.iter().for_each(|arm| self.destructure(value, &arm.pattern)),
            ExprKind::Block(stmts, _) => {
                for stmt in stmts {
                    if let Stmt::Let(pattern, value) = stmt {
                        self.destructure(value, pattern);
                    }
                }
            }
            ExprKind::Call(callee, args) => match (self.member_of)(callee) {
                Some(member) if self.is_part(&args[self.measured[member]]) => self.unexplained -= 1,
                Some(member) if self.is_whole(&args[self.measured[member]]) => {
                    self.unexplained -= 1;
                    self.given_whole.push((member, args));
                }
                Some(_) => {}
                None => self.generic_call(callee, args),
            },
            _ => self.unexplained += isize::from((self.member_of)(node).is_some()),
        }
    }

    fn destructure(&mut self, value: &Expr, pattern: &Pattern) {
        if let (ExprKind::Tuple(values), Pattern::Tuple(patterns)) = (&value.kind, pattern) {
            values.iter().zip(patterns).for_each(|(value, pattern)| self.destructure(value, pattern));
        } else if self.is_part(value) || self.is_whole(value) && as_binding(pattern).is_none() {
            self.parts.extend(pattern_binders(pattern));
        }
    }

    /// A function cannot make a value of its generic type, so in `map(children, f)`, `f` gets only parts of `children`.
    fn generic_call(&mut self, callee: &Expr, args: &[Expr]) {
        let Some(function) = as_function(callee).map(|id| &self.program.functions[id]) else { return };
        let declared: Vec<&Type> = function.params.iter().map(|&param| &function.locals[param].ty).collect();
        for (arg, ty) in args.iter().zip(&declared) {
            let Type::Fn(signature) = ty else { continue };
            for (position, param) in signature.params.iter().enumerate() {
                let &Type::Param(generic) = param else { continue };
                let gives_only_parts = |(source, ty): (&Expr, &&Type)| match ty {
                    Type::Fn(given) => {
                        let is_plain = |it: &Type| it == param || !holds_generic(it, generic);
                        !holds_generic(&given.result, generic) && given.params.iter().all(is_plain)
                    }
                    _ => !holds_generic(ty, generic) || self.is_part(source) || self.is_whole(source) && *ty != param,
                };
                if !args.iter().zip(&declared).all(gives_only_parts) {
                    continue;
                }
                if let ExprKind::Lambda(patterns, _) = &arg.kind {
                    self.parts.extend(pattern_binders(&patterns[position]));
                } else if (self.member_of)(arg).is_some_and(|member| self.measured[member] == position) {
                    self.unexplained -= 1;
                }
            }
        }
    }
}
