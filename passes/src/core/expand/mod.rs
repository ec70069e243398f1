//! Expands `Show` and `Equal` into one function for each shape, so that the runtime needs no types.
//!
//! ```text
//! @Equal(a, b)   ==>   equal_s(a, b)        @Show(a)   ==>   show_s("", a),   where a has the shape s
//! ```

mod equal;
mod show;

use crate::generate::call;
use crate::simplify::simplify_each;
use cranelift_entity::{EntityRef, PrimaryMap};
use effc_ir::core::{Atom, Atoms, Builder, Ctor, CtorOrigin, End, Expr, FuncId, Function, Prim, Program};
use effc_ir::core::{Shape, ShapeId, Shapes, Signature, Text, Variant};
use effc_ir::typed::{self, Prelude};
use rustc_hash::FxHashMap;

/// Replaces each `Show` and `Equal` by a call, and tells whether there was any. The shapes are stale then.
pub fn run(program: &mut Program, shapes: &Shapes, source: &typed::Program) -> bool {
    let is_structural = |expr: &Expr| matches!(expr, Expr::Prim(Prim::Show | Prim::Equal, _));
    let users: Vec<_> =
        shapes.functions.keys().filter(|&func| program.functions[func].exprs().any(is_structural)).collect();
    if users.is_empty() {
        return false;
    }
    let (prelude, known, unwritten) = (source.prelude, FxHashMap::default(), Vec::new());
    let mut expander = Expander { program, shapes: shapes.shapes.clone(), source, prelude, known, unwritten };
    for &func in &users {
        let mut blocks = std::mem::take(&mut expander.program.functions[func].blocks);
        for expr in blocks.values_mut().flat_map(|block| block.exprs_mut()) {
            let signature = &shapes.functions[func];
            *expr = match expr {
                Expr::Prim(Prim::Show, args) => {
                    let job = Job::Show(expander.shape_of(args[0], signature));
                    expander.call(job, &[Atom::Str(Text::EMPTY), args[0]])
                }
                Expr::Prim(Prim::Equal, args) => {
                    let job = Job::Equal(expander.shape_of(args[0], signature), expander.shape_of(args[1], signature));
                    expander.call(job, args)
                }
                _ => continue,
            };
        }
        expander.program.functions[func].blocks = blocks;
    }
    while let Some((job, func)) = expander.unwritten.pop() {
        expander.program.functions[func] = expander.write(job);
    }
    let written = (shapes.functions.len()..program.functions.len()).map(FuncId::new);
    simplify_each(program, users.into_iter().chain(written))
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Job {
    /// `(text, value)`: the text with the value after it.
    Show(ShapeId),
    /// `(text, list)`: the same for the items after the first, and the closing bracket.
    ShowRest(ShapeId),
    /// `(text, array, index)`, by the shape of the items.
    ShowItems(ShapeId),
    /// `(left, right)`
    Equal(ShapeId, ShapeId),
    /// `(left, right, index)`, for arrays of one length, by the shapes of their items.
    EqualItems(ShapeId, ShapeId),
}

struct Expander<'p> {
    program: &'p mut Program,
    shapes: PrimaryMap<ShapeId, Shape>,
    source: &'p typed::Program,
    prelude: Prelude,
    known: FxHashMap<Job, FuncId>,
    unwritten: Vec<(Job, FuncId)>,
}

impl Expander<'_> {
    fn shape_of(&mut self, atom: Atom, signature: &Signature) -> ShapeId {
        self.shapes.push(match atom {
            Atom::Var(var) => return signature.vars[var],
            Atom::Int(_) => Shape::Int,
            Atom::Float(_) => Shape::Float,
            Atom::Str(_) => Shape::Str,
            Atom::Ctor(ctor) => Shape::Data(vec![Variant { ctor, fields: Vec::new() }]),
        })
    }

    fn call(&mut self, job: Job, args: &[Atom]) -> Expr {
        let func = *self.known.entry(job).or_insert_with(|| {
            let func = self.program.functions.push(Function::new(Text::EMPTY));
            self.unwritten.push((job, func));
            func
        });
        call(func, args)
    }

    fn write(&mut self, job: Job) -> Function {
        let (name, params): (_, &[_]) = match job {
            Job::Show(_) => ("show_value", &["text", "value"]),
            Job::ShowRest(_) => ("show_rest", &["text", "list"]),
            Job::ShowItems(_) => ("show_items", &["text", "array", "index"]),
            Job::Equal(..) => ("equal", &["left", "right"]),
            Job::EqualItems(..) => ("equal_items", &["left", "right", "index"]),
        };
        let mut code = Builder::new(self.program.intern(name));
        let args: Atoms = params.iter().map(|name| code.param(self.program.intern(name))).collect();
        let end = match job {
            Job::Show(shape) => self.show(&mut code, args[0], (args[1], shape)),
            Job::ShowRest(shape) => self.show_rest(&mut code, args[0], (args[1], shape)),
            Job::ShowItems(item) => self.show_items(&mut code, &args, item),
            Job::Equal(left, right) => {
                if left == right {
                    self.accept_same_cell(&mut code, &args, left);
                }
                self.equal(&mut code, (args[0], left), (args[1], right))
            }
            Job::EqualItems(left, right) => self.equal_items(&mut code, &args, left, right),
        };
        code.finish(end)
    }

    /// A match with an arm for each variant that `select` takes. All others end as `otherwise` says.
    fn cases(
        &mut self,
        code: &mut Builder,
        (value, shape): Operand,
        select: impl Fn(&Self, &Variant) -> bool,
        mut arm: impl FnMut(&mut Self, &mut Builder, Ctor, &[Operand]) -> End,
        otherwise: impl FnOnce(&mut Self, &mut Builder) -> End,
    ) -> End {
        let chosen: Vec<_> = self.variants(shape).iter().filter(|variant| select(self, variant)).cloned().collect();
        if chosen.is_empty() {
            return otherwise(self, code);
        }
        let (start, mut arms) = (code.current, Vec::new());
        for variant in &chosen {
            let (block, fields) = code.block(variant.fields.len());
            arms.push((variant.ctor, block));
            code.current = block;
            let fields: Vec<_> = fields.into_iter().zip(variant.fields.iter().copied()).collect();
            let end = arm(self, code, variant.ctor, &fields);
            code.end(end);
        }
        let default = (chosen.len() < self.variants(shape).len()).then(|| {
            let block = code.block(0).0;
            code.current = block;
            let end = otherwise(self, code);
            code.end(end);
            block
        });
        code.current = start;
        End::Match(value, arms, default)
    }

    fn variants(&self, shape: ShapeId) -> &[Variant] {
        if let Shape::Data(variants) = &self.shapes[shape] { variants } else { &[] }
    }

    fn origin(&self, ctor: Ctor) -> CtorOrigin {
        self.program.ctors[ctor].origin
    }
}

type Operand = (Atom, ShapeId);
