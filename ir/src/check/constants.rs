//! Finds the constants that mention themselves.

use super::context::Context;
use crate::diagnostic::{Diagnostic, Kind};
use crate::typed::{Expr, ExprKind, FnId, Function, Handler, HandlerId};
use crate::{entity, graph};
use cranelift_entity::{EntityRef, PrimaryMap};

entity!(
    /// The functions, and after them the handlers.
    Item,
    "item"
);

impl Context<'_> {
    pub fn check_constants(
        &mut self,
        functions: &PrimaryMap<FnId, Function>,
        handlers: &PrimaryMap<HandlerId, Handler>,
    ) {
        let constants: Vec<_> = functions.keys().filter(|&id| self.functions[id].syntax.is_constant).collect();
        if constants.is_empty() || !self.errors.is_empty() {
            return;
        }
        let mut mentions = PrimaryMap::<Item, Vec<_>>::new();
        let mut add = |bodies: &mut dyn Iterator<Item = &Expr>| {
            let mut found = Vec::new();
            for body in bodies {
                body.each_subexpression(&mut |expr| match &expr.kind {
                    ExprKind::Function(id, _) => found.push((Item::new(id.index()), expr.span)),
                    ExprKind::Handle(it) => found.push((Item::new(functions.len() + it.handler.index()), it.site)),
                    _ => {}
                });
            }
            mentions.push(found);
        };
        functions.values().for_each(|function| add(&mut [&function.body].into_iter()));
        for handler in handlers.values() {
            add(&mut handler.endo.iter().chain(&handler.base).flat_map(|part| &part.clauses).map(|it| &it.body));
        }
        let components = graph::components(mentions.len(), |item: Item| mentions[item].iter().map(|it| it.0).collect());
        for id in constants {
            let (constant, item) = (&functions[id], Item::new(id.index()));
            if let Some(&(_, span)) = mentions[item].iter().find(|it| components[it.0] == components[item]) {
                let message = format!("the constant `{}` mentions itself", constant.name);
                let error = Diagnostic::new(Kind::Declaration, constant.span, message).label(span, "through this");
                self.report(error.note("only a function may be recursive"));
            }
        }
    }
}
