//! Closes the program: finds which closures reach each call, makes the copies that those calls need, and then turns
//! closures into data and the operations that no handler took into calls of the host.

use super::Fuser;
use super::layer::concat;
use crate::analysis::flow::{CallKind, Class, Flow, Need};
use effc_ir::core::{Atom, Ctor, CtorOrigin, End, Expr, FuncId};
use effc_ir::trail::Trail;
use rustc_hash::FxHashMap;

impl Fuser<'_> {
    pub fn close(&mut self) {
        let mut flow = Flow::new(&self.elaborator.core);
        while let Some(need) = flow.next_need(&self.elaborator.core) {
            match need {
                Need::Function(func) => {
                    self.prepare(func);
                    let performed = |expr: &Expr| if let Expr::Op(perform) = expr { Some(perform.op) } else { None };
                    for op in self.function(func).exprs().filter_map(performed).collect::<Vec<_>>() {
                        flow.hosts.extend(self.elaborator.host_function(op).map(|host| (op, host)));
                    }
                }
                Need::Code(call) => {
                    if self.arity(call.code) == call.captures + call.kind.args {
                        let variant = self.variant(call.code, call.kind.via);
                        self.prepare(variant);
                        flow.connect(&self.elaborator.core, &call, variant);
                    }
                }
            }
        }
        flow.prune(&mut self.elaborator.core);
        let (kept, mut data) = (flow.functions(), Defunctionalise::default());
        for func in kept {
            let mut function = self.take_body(func);
            for block in function.blocks.values_mut() {
                for expr in block.exprs_mut() {
                    self.make_first_order(expr, func, &mut flow, &mut data);
                }
                // A closure that captures nothing is a constant.
                let constants = block.stmts.iter().filter_map(|stmt| match &stmt.expr {
                    Expr::Ctor(ctor, fields) if fields.is_empty() => Some((stmt.var, *ctor)),
                    _ => None,
                });
                data.constants.extend(constants);
                block.stmts.retain(|stmt| !data.constants.contains_key(&stmt.var));
            }
            for block in function.blocks.values_mut() {
                block.each_atom_mut(|atom| {
                    *atom =
                        atom.as_var().and_then(|var| data.constants.get(&var)).map_or(*atom, |&ctor| Atom::Ctor(ctor));
                });
            }
            data.constants.clear();
            self.set_body(func, function);
        }
    }

    fn make_first_order(&mut self, expr: &mut Expr, func: FuncId, flow: &mut Flow, data: &mut Defunctionalise) {
        *expr = match expr {
            Expr::Closure(thunk) => {
                Expr::Ctor(self.closure_ctor(thunk.func, thunk.captures.len(), data), thunk.captures.clone())
            }
            Expr::Apply(apply) => {
                let class = apply.closure.as_var().map(|var| flow.class_of(func, var));
                let dispatch = self.dispatch(class, CallKind::of(apply), flow, data);
                Expr::Call(dispatch, concat(&[&[apply.closure], &apply.context, &apply.args]), apply.trail.clone())
            }
            Expr::Op(perform) => match flow.hosts.get(&perform.op) {
                Some(&host) => Expr::Call(host, perform.values.clone(), perform.trail.clone()),
                None => self.ruled_out_by_types(),
            },
            _ => return,
        };
    }

    fn closure_ctor(&mut self, code: FuncId, captures: usize, data: &mut Defunctionalise) -> Ctor {
        let core = &mut self.elaborator.core;
        *data.ctors.entry((code, captures)).or_insert_with(|| {
            let name = format!("In_{}", core.text(core.functions[code].name));
            core.add_ctor(&name, captures, CtorOrigin::Internal)
        })
    }

    /// f(a)  ==>  match f { Code1(c) => code1(c, a), .. }
    fn dispatch(
        &mut self,
        class: Option<Class>,
        kind: CallKind,
        flow: &mut Flow,
        data: &mut Defunctionalise,
    ) -> FuncId {
        if let Some(&known) = data.dispatchers.get(&(class, kind)) {
            return known;
        }
        let mut builder = self.builder("apply");
        let entry = builder.current;
        let (closure, context, args) = (builder.params(1)[0], builder.params(kind.context), builder.params(kind.args));
        let mut arms = Vec::new();
        for (code, count) in class.map(|class| flow.closures(class)).unwrap_or_default() {
            if self.arity(code) == count + kind.args {
                let (arm, captures) = builder.block(count);
                let call = Expr::Call(self.variant(code, kind.via), concat(&[&context, &captures, &args]), Trail::NONE);
                builder.function.blocks[arm].end = End::Tail(call);
                arms.push((self.closure_ctor(code, count, data), arm));
            }
        }
        builder.current = entry;
        let func = self.add(builder.finish(End::Match(closure, arms, None)));
        data.dispatchers.insert((class, kind), func);
        func
    }
}

#[derive(Default)]
struct Defunctionalise {
    ctors: FxHashMap<(FuncId, usize), Ctor>,
    dispatchers: FxHashMap<(Option<Class>, CallKind), FuncId>,
    constants: FxHashMap<effc_ir::core::Var, Ctor>,
}
