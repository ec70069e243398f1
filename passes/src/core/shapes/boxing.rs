//! Where values of different kinds meet, as they do under polymorphic recursion and on the general path, wraps each
//! number, string and array in a constructor. The class is then a sum like any other.

use crate::analysis::flow::{Class, Classes, Flow};
use cranelift_entity::EntityRef;
use effc_ir::core::{
    Atom, BlockId, Builder, Ctor, CtorOrigin, End, Expr, FuncId, Function, Prim, Program, Scalar, Stmt, Text, Var,
};
use smallvec::smallvec;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Int,
    Float,
    Str,
    Array,
    /// Not wrapped, but copied by a branch: what a primitive takes or gives holds nothing else.
    Bool,
}

const BOXES: [&str; 4] = ["BoxInt", "BoxFloat", "BoxStr", "BoxArray"];

impl Kind {
    fn of(scalar: Scalar) -> Option<Kind> {
        match scalar {
            Scalar::Int => Some(Kind::Int),
            Scalar::Float => Some(Kind::Float),
            Scalar::Str => Some(Kind::Str),
            Scalar::Bool => Some(Kind::Bool),
            Scalar::Unit => None,
        }
    }

    fn of_operand(prim: Prim, index: usize) -> Option<Kind> {
        match (prim, index) {
            (Prim::Equal | Prim::Same | Prim::Show | Prim::RefNew | Prim::Keep, _) => None,
            (Prim::RefSame, _) => Some(Kind::Array),
            (Prim::ArrayGet | Prim::ArraySet, 1) => Some(Kind::Int),
            _ => prim.signature().map_or((index == 0).then_some(Kind::Array), |it| Kind::of(it.0[index])),
        }
    }

    fn of_result(prim: Prim) -> Option<Kind> {
        match prim {
            Prim::Equal | Prim::Same | Prim::RefSame => Some(Kind::Bool),
            Prim::Show => Some(Kind::Str),
            Prim::ArrayLength => Some(Kind::Int),
            Prim::ArrayGet | Prim::RefGet | Prim::RefTake | Prim::RefSet | Prim::Keep => None,
            _ => prim.signature().map_or(Some(Kind::Array), |it| Kind::of(it.1)),
        }
    }
}

/// Returns whether anything had to change.
pub fn box_mixed(program: &mut Program, flow: &mut Flow) -> bool {
    if !flow.table.all().any(|class| is_mixed(flow, class)) {
        return false;
    }
    let boxes = BOXES.map(|name| {
        let known = program.ctors.iter().find(|it| it.1.origin == CtorOrigin::Box && program.text(it.1.name) == name);
        known.map(|it| it.0).unwrap_or_else(|| program.add_ctor(name, 1, CtorOrigin::Box))
    });
    let mut changed = false;
    for func in flow.functions() {
        let function = std::mem::replace(&mut program.functions[func], Function::new(Text::EMPTY));
        let mut boxer = Boxer { flow, func, boxes, builder: Builder { function, current: BlockId::ENTRY } };
        let entry = program.entries.iter().find(|entry| entry.func == func);
        let vars_before = boxer.builder.function.vars.len();
        boxer.rewrite(entry.map_or(&[], |entry| &entry.params));
        changed |= boxer.builder.function.vars.len() > vars_before;
        program.functions[func] = boxer.builder.function;
    }
    changed
}

fn is_mixed(flow: &mut Flow, class: Class) -> bool {
    let (scalars, Some(contents)) = flow.table.view(class) else { return flow.table.view(class).0.count_ones() > 1 };
    let kinds = scalars.count_ones() + u32::from(contents.element.is_some()) + u32::from(!contents.built.is_empty());
    let bools = [Ctor::FALSE, Ctor::TRUE].iter().filter(|ctor| contents.built.contains_key(ctor)).count();
    kinds > 1 || bools > 0 && contents.built.len() > bools
}

struct Boxer<'a> {
    flow: &'a mut Flow,
    func: FuncId,
    boxes: [Ctor; 4],
    builder: Builder,
}

impl Boxer<'_> {
    fn class(&self, var: Var) -> Class {
        self.flow.vars(self.func).get(var.index())
    }

    fn is_mixed(&mut self, var: Var) -> bool {
        is_mixed(self.flow, self.class(var))
    }

    fn rewrite(&mut self, entry_params: &[Scalar]) {
        for block in self.builder.function.blocks.keys() {
            self.builder.current = block;
            let stmts = std::mem::take(&mut self.builder.function.blocks[block].stmts);
            let mut end = std::mem::take(&mut self.builder.function.blocks[block].end);
            for (index, &scalar) in entry_params.iter().enumerate().filter(|_| block == BlockId::ENTRY) {
                let param = self.builder.function.params()[index];
                self.builder.function.blocks[block].params[index] = self.define(param, Kind::of(scalar), |_, _| {});
            }
            for Stmt { var, mut expr } in stmts {
                self.operands(&mut expr, self.class(var));
                let kind = if let Expr::Prim(prim, _) = expr { Kind::of_result(prim) } else { None };
                self.define(var, kind, |builder, var| {
                    builder.function.blocks[builder.current].stmts.push(Stmt { var, expr })
                });
            }
            let result = self.flow.result(self.func);
            match &mut end {
                End::Return(value) => self.wrap_constant(value, result),
                End::Tail(expr) => self.operands(expr, result),
                End::Jump(target, args) => {
                    for (index, arg) in args.iter_mut().enumerate() {
                        self.wrap_constant(arg, self.class(self.builder.function.blocks[*target].params[index]));
                    }
                }
                End::Fail(message, _) => self.unwrap(message, Kind::Str),
                End::Match(..) | End::Unreachable => {}
            }
            self.builder.end(end);
        }
    }

    /// Has `write` define a plain value, and wraps it into `var` if that is mixed. Gives the variable written.
    fn define(&mut self, var: Var, kind: Option<Kind>, write: impl FnOnce(&mut Builder, Var)) -> Var {
        let Some(kind) = kind.filter(|_| self.is_mixed(var)) else {
            write(&mut self.builder, var);
            return var;
        };
        let plain = self.builder.function.fresh();
        write(&mut self.builder, plain);
        if kind == Kind::Bool {
            self.copy_bool(plain.into(), var);
        } else {
            let expr = Expr::Ctor(self.boxes[kind as usize], smallvec![plain.into()]);
            self.builder.function.blocks[self.builder.current].stmts.push(Stmt { var, expr });
        }
        plain
    }

    fn copy_bool(&mut self, value: Atom, copy: Var) {
        let (yes, no) = self.builder.branch(value);
        self.builder.current = self.builder.block(0).0;
        self.builder.function.blocks[self.builder.current].params.push(copy);
        for (arm, value) in [(yes, true), (no, false)] {
            self.builder.function.blocks[arm].end = End::Jump(self.builder.current, smallvec![Atom::bool(value)]);
        }
    }

    fn unwrap(&mut self, atom: &mut Atom, kind: Kind) {
        if !atom.as_var().is_some_and(|var| self.is_mixed(var)) {
            return;
        }
        if kind == Kind::Bool {
            let plain = self.builder.function.fresh();
            self.copy_bool(std::mem::replace(atom, plain.into()), plain);
        } else {
            *atom = self.builder.unpack(*atom, self.boxes[kind as usize], 1)[0];
        }
    }

    fn wrap_constant(&mut self, atom: &mut Atom, class: Class) {
        let kind = match atom {
            Atom::Int(_) => Kind::Int,
            Atom::Float(_) => Kind::Float,
            Atom::Str(_) => Kind::Str,
            Atom::Var(_) | Atom::Ctor(_) => return,
        };
        if is_mixed(self.flow, class) {
            *atom = self.builder.ctor(self.boxes[kind as usize], &[*atom]);
        }
    }

    fn wrap_constants(&mut self, args: &mut [Atom], classes: Option<Classes>) {
        args.iter_mut()
            .zip(classes.into_iter().flat_map(Classes::iter))
            .for_each(|(arg, class)| self.wrap_constant(arg, class));
    }

    fn operands(&mut self, expr: &mut Expr, result: Class) {
        match expr {
            Expr::Ctor(ctor, args) => {
                let fields = self.flow.table.build(result, *ctor, args.len());
                self.wrap_constants(args, Some(fields));
            }
            Expr::Call(callee, args, _) => self.wrap_constants(args, self.flow.signatures[*callee]),
            Expr::Prim(prim, args) => {
                let holder = match (*prim, args.first()) {
                    (Prim::ArraySet | Prim::ArrayPush | Prim::RefNew, _) => Some(result),
                    (Prim::RefSet, Some(&Atom::Var(cell))) => Some(self.class(cell)),
                    _ => None,
                };
                if let (Some(holder), Some(item)) = (holder, args.last_mut()) {
                    let element = self.flow.table.element(holder);
                    self.wrap_constant(item, element);
                }
                if let (Prim::Equal, Some(var)) = (*prim, args.iter().find_map(|arg| arg.as_var())) {
                    args.iter_mut().for_each(|arg| self.wrap_constant(arg, self.class(var)));
                }
                for (index, arg) in args.iter_mut().enumerate() {
                    Kind::of_operand(*prim, index).into_iter().for_each(|kind| self.unwrap(arg, kind));
                }
            }
            _ => {}
        }
    }
}
