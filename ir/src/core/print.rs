//! Core functions as text, for `--emit core` and for reading a verifier's complaint.

use super::{Atom, BlockId, Ctor, CtorOrigin, End, Expr, FuncId, Function, Program, Thunk};
use crate::typed;
use std::fmt::Write;

pub struct Printer<'a> {
    pub program: &'a Program,
    pub source: &'a typed::Program,
}

impl Printer<'_> {
    pub fn function(&self, func: FuncId) -> String {
        let function = &self.program.functions[func];
        let mut text = String::new();
        for id in function.reverse_postorder() {
            let block = &function.blocks[id];
            let params = self.atoms(function, block.params.iter().map(|&var| Atom::Var(var)));
            let _ = match id {
                BlockId::ENTRY => writeln!(text, "fn {}({params})", self.name(func)),
                _ => writeln!(text, "  {id}({params}):"),
            };
            for stmt in &block.stmts {
                let _ = writeln!(
                    text,
                    "    {} = {}",
                    self.atom(function, stmt.var.into()),
                    self.expr(function, &stmt.expr)
                );
            }
            let _ = writeln!(text, "    {}", self.end(function, &block.end));
        }
        text
    }

    pub fn name(&self, func: FuncId) -> String {
        format!("{}#{}", self.program.text(self.program.functions[func].name), func.as_u32())
    }

    fn ctor(&self, ctor: Ctor) -> &str {
        let info = &self.program.ctors[ctor];
        if info.origin == CtorOrigin::Tuple && info.arity == 0 { "()" } else { self.program.text(info.name) }
    }

    fn atom(&self, function: &Function, atom: Atom) -> String {
        match atom {
            Atom::Var(var) => format!("{}%{}", self.program.text(function.vars[var]), var.as_u32()),
            Atom::Int(value) => value.to_string(),
            Atom::Float(bits) => format!("{:?}", f64::from_bits(bits)),
            Atom::Str(text) => format!("{:?}", self.program.text(text)),
            Atom::Ctor(ctor) => self.ctor(ctor).into(),
        }
    }

    fn atoms(&self, function: &Function, atoms: impl IntoIterator<Item = Atom>) -> String {
        atoms.into_iter().map(|atom| self.atom(function, atom)).collect::<Vec<_>>().join(", ")
    }

    fn expr(&self, function: &Function, expr: &Expr) -> String {
        let list = |atoms: &[Atom]| self.atoms(function, atoms.iter().copied());
        let thunk = |thunk: &Thunk| format!("{}[{}]", self.name(thunk.func), list(&thunk.captures));
        match expr {
            Expr::Prim(prim, args) => format!("@{prim:?}({})", list(args)),
            Expr::Ctor(ctor, args) => format!("{}({})", self.ctor(*ctor), list(args)),
            Expr::Call(func, args, _) => format!("{}({})", self.name(*func), list(args)),
            Expr::Closure(closure) => format!("closure {}", thunk(closure)),
            Expr::Apply(apply) => {
                let via = apply.via.map_or(String::new(), |via| format!(" {via}[{}]", list(&apply.context)));
                format!("apply{via} {}({})", self.atom(function, apply.closure), list(&apply.args))
            }
            Expr::Op(perform) => {
                let scopes: String = perform.scopes.iter().map(|scope| format!(" scope {}", thunk(scope))).collect();
                let skip = if perform.skip == Atom::Int(0) {
                    String::new()
                } else {
                    format!(" past {}", list(&[perform.skip]))
                };
                format!("perform {}({}){scopes}{skip}", self.source.ops[perform.op].name, list(&perform.values))
            }
            Expr::Handle(handle) => {
                format!("handle {} with {}({})", thunk(&handle.body), handle.instance, list(&handle.args))
            }
            Expr::Mask(mask) => format!("mask[{}] {}", self.source.effects[mask.effect].name, thunk(&mask.body)),
        }
    }

    fn end(&self, function: &Function, end: &End) -> String {
        match end {
            End::Return(value) => format!("return {}", self.atom(function, *value)),
            End::Tail(expr) => format!("tail {}", self.expr(function, expr)),
            End::Jump(target, args) => format!("jump {target}({})", self.atoms(function, args.iter().copied())),
            End::Match(subject, arms, default) => {
                let name = |ctor: Ctor| if self.ctor(ctor).is_empty() { "(..)" } else { self.ctor(ctor) };
                let arms = arms.iter().map(|&(ctor, arm)| format!("{} => {arm}", name(ctor)));
                let arms: Vec<String> = arms.chain(default.map(|arm| format!("_ => {arm}"))).collect();
                format!("match {} {{ {} }}", self.atom(function, *subject), arms.join(", "))
            }
            End::Fail(message, _) => format!("fail {}", self.atom(function, *message)),
            End::Unreachable => "unreachable".into(),
        }
    }
}
