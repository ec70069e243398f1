//! A σ that is one `match`, found by counterexample-guided refinement. Its patterns, the *shapes*, cover every value and
//! do not overlap. It keeps which shape a value has, and the parts that the shape names.
//!
//! The driver puts each shape in the place of a result of `k`, with a variable for each `_`. If none of those is left in
//! any clause, that is a proof by cases that σ commutes with it, and needs no law.

use crate::tuning::typed::MOST_SHAPES;
use crate::typed::drive::{Consumer, Need};
use crate::typed::obstacle::Obstacle;
use effc_ir::source::Span;
use effc_ir::term::{Node, Term};
use effc_ir::typed::{CtorDecl, CtorId, Generic, Program, Type, TypeDecl};

pub struct Shapes {
    /// As values, with their types.
    shapes: Vec<Term>,
    /// The generic that is `endo`'s `x`.
    x: u32,
}

impl Shapes {
    pub fn new(carrier: &Type, x: u32, span: Span) -> Shapes {
        Shapes { shapes: vec![Term::new(Node::Wildcard, Vec::new(), carrier, span)], x }
    }

    /// Takes the needed part apart, where it may hold results that do not matter, and else keeps it.
    pub fn refine(&mut self, program: &Program, need: Need) -> Result<(), Obstacle> {
        let shape = self.shapes.remove(need.shape);
        let Some(part) = shape.nodes().filter(|it| it.node == Node::Wildcard).nth(need.part) else {
            return Err(Obstacle::TooLarge);
        };
        let build = |ctor, fields: Vec<Type>| {
            part.like(
                Node::Build(ctor),
                fields.iter().map(|ty| Term::new(Node::Wildcard, Vec::new(), ty, part.span)).collect(),
            )
        };
        let mut refined = match &part.ty {
            Type::Tuple(fields) => vec![build(None, fields.to_vec())],
            Type::Named(id, args) => {
                let fields = |ctor: CtorId| program.ctors[ctor].fields.iter().map(|it| it.substitute(args)).collect();
                program.types[*id].ctors.iter().map(|&ctor| build(Some(ctor), fields(ctor))).collect()
            }
            _ => Vec::new(),
        };
        if refined.is_empty() || !part.ty.holds_generic(self.x) || refined.len() > 1 && !need.is_tested {
            refined = vec![Term::fresh("v", &part.ty, part.span)];
        }
        let with_part = |mut part: Term| {
            let (mut shape, mut seen) = (shape.clone(), 0..);
            shape.each_mut(&mut |node| {
                if node.node == Node::Wildcard && seen.next() == Some(need.part) {
                    *node = part.take();
                }
            });
            shape
        };
        self.shapes.splice(need.shape..need.shape, refined.into_iter().map(with_part));
        let is_saving = |it: &Term| {
            it.node == Node::Wildcard && matches!(it.ty, Type::Named(..) | Type::Array(_) | Type::Tuple(_) | Type::Str)
        };
        let size = self.shapes.iter().flat_map(Term::nodes).count();
        let may_gain = size <= MOST_SHAPES && self.shapes.iter().flat_map(Term::nodes).any(is_saving);
        if may_gain { Ok(()) } else { Err(Obstacle::WholeScope { clause: need.clause }) }
    }

    /// (|r| match r { shape => C(its variables), … })(r), where the constructors are `Option`'s if those will do.
    pub fn sigma(&self, program: &mut Program) -> Consumer {
        let (carrier, span) = (&self.shapes[0].ty, self.shapes[0].span);
        let kept = self.shapes.iter().map(|shape| shape.nodes().filter(|it| it.var().is_some()).cloned().collect());
        let mut kept: Vec<Term> =
            kept.map(|it: Vec<Term>| if it.len() == 1 { it[0].clone() } else { Term::tuple(it, span) }).collect();
        let is_unit = |it: &Term| it.node == Node::Build(None) && it.parts.is_empty();
        let args = kept.iter().filter(|it| !is_unit(it)).map(|it| it.ty.clone()).collect::<Vec<_>>();
        let prelude = program.prelude;
        let ctors = match &kept[..] {
            [_] => Vec::new(),
            [a, b] if args.len() == 1 => [a, b].map(|it| if is_unit(it) { prelude.none } else { prelude.some }).into(),
            _ => declare(program, kept.iter().map(|it| !is_unit(it)), span),
        };
        for (value, ctor) in kept.iter_mut().zip(ctors) {
            let fields = Some(value.take()).filter(|it| !is_unit(it)).into_iter().collect();
            *value = Term::new(
                Node::Build(Some(ctor)),
                fields,
                &Type::Named(program.ctors[ctor].owner, args[..].into()),
                span,
            );
        }
        let (result, output) = (Term::fresh("r", carrier, span), kept[0].ty.clone());
        let body =
            result.clone().branch(self.shapes.iter().zip(kept).map(|(shape, value)| vec![shape.pattern(), value]));
        let lambda = Term::new(
            Node::Lambda,
            vec![result.pattern(), body],
            &Type::function(vec![carrier.clone()], output.clone()),
            span,
        );
        Consumer { by_cases: true, ..Consumer::new(lambda.call([result], &output), 1, Ok(())) }
    }
}

/// type Seen[a, b] = Seen1 | Seen2(a) | Seen3(b), where `has_field` is false, true, true.
fn declare(program: &mut Program, has_field: impl Iterator<Item = bool>, span: Span) -> Vec<CtorId> {
    let (owner, mut generics, mut ctors) = (program.types.next_key(), Vec::new(), Vec::new());
    for (number, has_field) in (1..).zip(has_field) {
        let fields = Vec::from_iter(has_field.then_some(Type::Param(generics.len() as u32)));
        generics.extend(has_field.then(|| Generic { name: format!("a{number}"), is_row: false }));
        ctors.push(program.ctors.push(CtorDecl { name: format!("Seen{number}"), owner, fields, labels: Vec::new() }));
    }
    program.types.push(TypeDecl { name: "Seen".into(), span, generics, ctors: ctors.clone() });
    ctors
}
