//! Flow analysis by unification: values that meet are in one class (Steensgaard, *Points-to Analysis in Almost Linear
//! Time*, POPL 1996).
//!
//! It finds the closures that reach each call, and later the shapes of a first-order program. Unlike the paper's, it only
//! looks at code that can run: an arm counts once its constructor has arrived.

mod classes;
mod small_map;

pub use classes::{CallKind, Class, Classes, ClosureCall, FLOAT, INT, STR};

use classes::Table;
use cranelift_entity::{EntityRef, SecondaryMap};
use effc_ir::core::{Atom, Block, BlockId, Ctor, End, Expr, FuncId, Prim, Program, Scalar, Var};
use effc_ir::typed::OpId;
use rustc_hash::FxHashMap;

/// What the analysis must have before it goes on.
pub enum Need {
    /// The function is about to be read, and must not change afterwards.
    Function(FuncId),
    /// The caller is to [`connect`](Flow::connect) the call to the function that it runs.
    Code(ClosureCall),
}

#[derive(Clone)]
struct Seen {
    /// One class for each variable, and a last one for the result.
    vars: Classes,
    blocks: Vec<bool>,
}

#[derive(Default)]
pub struct Flow {
    /// The functions that have the host perform the operations that no handler takes.
    pub hosts: FxHashMap<OpId, FuncId>,
    pub table: Table,
    seen: SecondaryMap<FuncId, Option<Seen>>,
    /// The parameters and result of each function that is called.
    pub signatures: SecondaryMap<FuncId, Option<Classes>>,
    called: Vec<FuncId>,
    announced: Option<FuncId>,
    pending: Vec<(FuncId, BlockId)>,
}

impl Flow {
    pub fn new(program: &Program) -> Flow {
        let mut flow = Flow::default();
        for entry in &program.entries {
            let signature = flow.signature(program, entry.func);
            entry.params.iter().zip(signature.iter()).for_each(|(&scalar, class)| flow.add_scalar(class, scalar));
        }
        flow
    }

    /// The whole analysis of a first-order program.
    pub fn of_first_order(program: &Program) -> Flow {
        let mut flow = Flow::new(program);
        while flow.next_need(program).is_some() {}
        flow
    }

    pub fn next_need(&mut self, program: &Program) -> Option<Need> {
        if let Some(func) = self.announced.take() {
            self.enter(program, func);
        }
        loop {
            self.table.settle();
            if let Some((func, block)) = self.pending.pop() {
                self.visit(program, func, &program.functions[func].blocks[block]);
            } else if let Some(((func, arm), fields)) = self.table.reached_arms.pop() {
                for (&param, field) in program.functions[func].blocks[arm].params.iter().zip(fields.iter()) {
                    self.flow_into(func, param.into(), field);
                }
                self.reach(func, arm);
            } else if let Some(func) = self.called.pop() {
                self.announced = Some(func);
                return Some(Need::Function(func));
            } else {
                return self.table.reached_calls.pop().map(Need::Code);
            }
        }
    }

    pub fn connect(&mut self, program: &Program, call: &ClosureCall, func: FuncId) {
        let operands = || call.operands.iter();
        let given =
            operands().take(call.kind.context).chain(call.captured.iter()).chain(operands().skip(call.kind.context));
        for (arg, param) in given.zip(self.signature(program, func).iter()) {
            self.table.unify(arg, param);
        }
    }

    /// The functions that can run.
    pub fn functions(&self) -> Vec<FuncId> {
        self.seen.iter().filter(|it| it.1.is_some()).map(|it| it.0).collect()
    }

    pub fn class_of(&mut self, func: FuncId, var: Var) -> Class {
        let class = self.vars(func).get(var.index());
        self.table.find(class)
    }

    /// The code and the number of captures of each closure in a class.
    pub fn closures(&mut self, class: Class) -> Vec<(FuncId, usize)> {
        self.table.view(class).1.map(|contents| contents.closures.iter().map(|it| *it.0).collect()).unwrap_or_default()
    }

    /// The classes of the fields and items of the values in a class.
    pub fn parts(&mut self, class: Class) -> Vec<Class> {
        let Some(contents) = self.table.view(class).1 else { return Vec::new() };
        contents.built.iter().flat_map(|it| it.1.iter()).chain(contents.element).collect()
    }

    pub fn can_run(&self, func: FuncId, block: BlockId) -> bool {
        self.seen[func].as_ref().is_some_and(|seen| seen.blocks[block.index()])
    }

    /// One class for each variable, and a last one for the result.
    pub fn vars(&self, func: FuncId) -> Classes {
        self.seen[func].as_ref().expect("only a function that was entered is asked about").vars
    }

    pub fn result(&self, func: FuncId) -> Class {
        let vars = self.vars(func);
        vars.get(vars.len - 1)
    }

    fn signature(&mut self, program: &Program, func: FuncId) -> Classes {
        *self.signatures[func].get_or_insert_with(|| {
            self.called.push(func);
            self.table.fresh(program.functions[func].params().len() + 1)
        })
    }

    fn enter(&mut self, program: &Program, func: FuncId) {
        let function = &program.functions[func];
        let vars = self.table.fresh(function.vars.len() + 1);
        self.seen[func] = Some(Seen { vars, blocks: vec![false; function.blocks.len()] });
        let own = function.params().iter().map(|param| vars.get(param.index())).chain([self.result(func)]);
        own.zip(self.signature(program, func).iter()).for_each(|(own, given)| self.table.unify(own, given));
        self.reach(func, BlockId::ENTRY);
    }

    fn reach(&mut self, func: FuncId, block: BlockId) {
        if self.seen[func].as_mut().is_some_and(|seen| !std::mem::replace(&mut seen.blocks[block.index()], true)) {
            self.pending.push((func, block));
        }
    }

    fn add_scalar(&mut self, class: Class, scalar: Scalar) {
        match scalar {
            Scalar::Int => self.table.add_scalar(class, INT),
            Scalar::Float => self.table.add_scalar(class, FLOAT),
            Scalar::Str => self.table.add_scalar(class, STR),
            Scalar::Bool => [Ctor::FALSE, Ctor::TRUE].into_iter().for_each(|ctor| _ = self.table.build(class, ctor, 0)),
            Scalar::Unit => _ = self.table.build(class, Ctor::UNIT, 0),
        }
    }

    fn flow_into(&mut self, func: FuncId, atom: Atom, class: Class) {
        match atom {
            Atom::Var(var) => self.table.unify(self.vars(func).get(var.index()), class),
            Atom::Int(_) => self.table.add_scalar(class, INT),
            Atom::Float(_) => self.table.add_scalar(class, FLOAT),
            Atom::Str(_) => self.table.add_scalar(class, STR),
            Atom::Ctor(ctor) => _ = self.table.build(class, ctor, 0),
        }
    }

    fn flow_all<'a>(&mut self, func: FuncId, atoms: impl IntoIterator<Item = &'a Atom>, classes: Classes) {
        atoms.into_iter().zip(classes.iter()).for_each(|(&atom, class)| self.flow_into(func, atom, class));
    }

    fn class_of_atom(&mut self, func: FuncId, atom: Atom) -> Class {
        if let Atom::Var(var) = atom {
            return self.vars(func).get(var.index());
        }
        let class = self.table.fresh(1).get(0);
        self.flow_into(func, atom, class);
        class
    }

    fn visit(&mut self, program: &Program, func: FuncId, block: &Block) {
        let vars = self.vars(func);
        for stmt in &block.stmts {
            self.visit_expr(program, func, &stmt.expr, vars.get(stmt.var.index()));
        }
        match &block.end {
            End::Return(value) => self.flow_into(func, *value, self.result(func)),
            End::Tail(expr) => self.visit_expr(program, func, expr, self.result(func)),
            End::Jump(target, args) => {
                for (&arg, param) in args.iter().zip(&program.functions[func].blocks[*target].params) {
                    self.flow_into(func, arg, vars.get(param.index()));
                }
                self.reach(func, *target);
            }
            End::Match(subject, arms, default) => {
                let class = self.class_of_atom(func, *subject);
                arms.iter()
                    .for_each(|&(ctor, arm)| self.table.await_ctor(class, ctor, smallvec::smallvec![(func, arm)]));
                default.iter().for_each(|&arm| self.reach(func, arm));
            }
            End::Fail(message, _) => {
                let class = self.class_of_atom(func, *message);
                self.table.add_scalar(class, STR);
            }
            End::Unreachable => {}
        }
    }

    fn visit_expr(&mut self, program: &Program, func: FuncId, expr: &Expr, result: Class) {
        match expr {
            Expr::Prim(prim, args) => self.visit_prim(func, *prim, args, result),
            Expr::Ctor(ctor, args) => {
                let fields = self.table.build(result, *ctor, args.len());
                self.flow_all(func, args, fields);
            }
            Expr::Call(callee, args, _) => self.visit_call(program, func, *callee, args, result),
            Expr::Op(perform) => {
                if let Some(&host) = self.hosts.get(&perform.op) {
                    self.visit_call(program, func, host, &perform.values, result);
                }
            }
            Expr::Closure(thunk) => {
                let captured = self.table.fresh(thunk.captures.len());
                self.flow_all(func, &thunk.captures, captured);
                self.table.add_closure(result, thunk.func, captured);
            }
            Expr::Apply(apply) => {
                let operands = self.table.fresh(apply.context.len() + apply.args.len() + 1);
                self.flow_all(func, apply.context.iter().chain(&apply.args), operands);
                self.table.unify(result, operands.get(operands.len - 1));
                let closure = self.class_of_atom(func, apply.closure);
                self.table.add_call(closure, CallKind::of(apply), operands);
            }
            Expr::Handle(_) | Expr::Mask(_) => unreachable!("fusion leaves no handler in code that runs"),
        }
    }

    fn visit_call(&mut self, program: &Program, func: FuncId, callee: FuncId, args: &[Atom], result: Class) {
        let signature = self.signature(program, callee);
        self.flow_all(func, args, signature);
        self.table.unify(result, signature.get(args.len()));
    }

    fn visit_prim(&mut self, func: FuncId, prim: Prim, args: &[Atom], result: Class) {
        let args: smallvec::SmallVec<[Class; 3]> = args.iter().map(|&arg| self.class_of_atom(func, arg)).collect();
        if let Some((params, gives)) = prim.signature() {
            params.iter().zip(args).for_each(|(&scalar, arg)| self.add_scalar(arg, scalar));
            return self.add_scalar(result, gives);
        }
        match prim {
            Prim::Show => self.add_scalar(result, Scalar::Str),
            Prim::Keep => self.add_scalar(result, Scalar::Unit),
            Prim::Same => self.add_scalar(result, Scalar::Bool),
            Prim::RefNew => {
                let content = self.table.element(result);
                args.iter().for_each(|&value| self.table.unify(content, value));
            }
            Prim::RefGet | Prim::RefTake => {
                let content = self.table.element(args[0]);
                self.table.unify(result, content);
            }
            Prim::RefSet => {
                let content = self.table.element(args[0]);
                self.table.unify(content, args[1]);
                self.add_scalar(result, Scalar::Unit);
            }
            Prim::RefSame => {
                args.iter().for_each(|&cell| _ = self.table.element(cell));
                self.add_scalar(result, Scalar::Bool);
            }
            Prim::Equal => {
                self.table.unify(args[0], args[1]);
                self.add_scalar(result, Scalar::Bool);
            }
            _ => {
                let array = args.first().copied().unwrap_or(result);
                let element = self.table.element(array);
                if matches!(prim, Prim::ArrayGet | Prim::ArraySet) {
                    self.add_scalar(args[1], Scalar::Int);
                }
                if matches!(prim, Prim::ArraySet | Prim::ArrayPush) {
                    self.table.unify(element, args[args.len() - 1]);
                }
                match prim {
                    Prim::ArrayLength => self.add_scalar(result, Scalar::Int),
                    Prim::ArrayGet => self.table.unify(result, element),
                    _ => self.table.unify(result, array),
                }
            }
        }
    }
}
