//! Prints expressions, with temporaries nested back into them.

use super::declare::{Spelling, applied};
use super::function::{Printer, UNREACHABLE};
use super::types::{Style, container_of};
use crate::elaborate::primitive;
use effc_ir::builtin::Builtin;
use effc_ir::core::{Atom, Ctor, CtorOrigin, Expr, Prim, Shape, ShapeId, Variant};
use effc_ir::failure::BEFORE_LENGTH;
use effc_ir::interpret::quote;
use effc_ir::typed::Type;

/// An operand, and the shape of the place that it flows to.
pub type Slot = (Atom, Option<ShapeId>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Comparison,
    Sum,
    Product,
    Unary,
    Call,
}

pub struct Printed {
    pub text: String,
    pub depth: usize,
    precedence: Precedence,
    /// For a comparison, the text of the opposite one.
    opposite: Option<String>,
}

impl Printed {
    fn new(text: String, precedence: Precedence, parts: &[Printed]) -> Printed {
        Printed { text, depth: 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0), precedence, opposite: None }
    }

    fn literal(text: String) -> Printed {
        let precedence = if text.starts_with('-') { Precedence::Unary } else { Precedence::Call };
        Printed::new(text, precedence, &[])
    }

    fn call(name: &str, args: &[Printed]) -> Printed {
        let texts: Vec<_> = args.iter().map(|arg| arg.text.as_str()).collect();
        Printed::new(format!("{name}({})", texts.join(", ")), Precedence::Call, args)
    }

    fn grouped_if(&self, needed: bool) -> String {
        if needed { format!("({})", self.text) } else { self.text.clone() }
    }

    fn unary(self, sign: &str) -> Printed {
        Printed::new(
            format!("{sign}{}", self.grouped_if(self.precedence < Precedence::Call)),
            Precedence::Unary,
            &[self],
        )
    }

    fn binary(sign: &str, opposite: Option<&str>, precedence: Precedence, args: &[Printed]) -> Printed {
        let left = args[0].grouped_if(args[0].precedence < precedence.max(Precedence::Sum));
        let right = args[1].grouped_if(args[1].precedence <= precedence);
        let opposite = opposite.map(|sign| format!("{left} {sign} {right}"));
        Printed { opposite, ..Printed::new(format!("{left} {sign} {right}"), precedence, args) }
    }

    pub fn negated(mut self) -> Printed {
        match self.opposite.take() {
            Some(text) => Printed { text, opposite: Some(self.text), ..self },
            None => self.unary("!"),
        }
    }
}

impl Printer<'_> {
    pub fn operands(&mut self, slots: &[Slot]) -> Vec<Printed> {
        let mut printed: Vec<_> = slots.iter().rev().map(|&slot| self.operand(slot)).collect();
        printed.reverse();
        printed
    }

    fn operand(&mut self, slot: Slot) -> Printed {
        match self.pending.pop_if(|last| Atom::Var(last.0) == slot.0) {
            Some((_, nested)) => nested,
            None => self.atom(slot),
        }
    }

    fn atom(&mut self, (atom, shape): Slot) -> Printed {
        Printed::literal(match atom {
            Atom::Var(var) => self.name(var),
            Atom::Int(value) => value.to_string(),
            Atom::Float(bits) => match f64::from_bits(bits) {
                value if value.is_nan() => "(0.0 / 0.0)".into(),
                value if value.is_infinite() => format!("({:?} / 0.0)", value.signum()),
                value => format!("{value:?}"),
            },
            Atom::Str(text) => quote(self.context.program.text(text)),
            Atom::Ctor(ctor) => return self.construct(ctor, shape, &[]),
        })
    }

    fn construct(&self, ctor: Ctor, shape: Option<ShapeId>, fields: &[Printed]) -> Printed {
        let text = match (self.context.declarations.spelling(ctor, shape), fields) {
            (Spelling::Named(name), []) => name.into(),
            (Spelling::Named(name), _) => return Printed::call(name, fields),
            (Spelling::Cons, [head, tail]) => match tail.text.strip_prefix('[') {
                Some("]") => format!("[{}]", head.text),
                Some(rest) => format!("[{}, {rest}", head.text),
                None => format!("[{}, ..{}]", head.text, tail.text),
            },
            (Spelling::Nil, _) => "[]".into(),
            _ => return Printed::call("", fields),
        };
        Printed::new(text, Precedence::Call, fields)
    }

    fn variants(&self, shape: ShapeId) -> &[Variant] {
        if let Shape::Data(variants) = &self.context.shapes.shapes[shape] { variants } else { &[] }
    }

    /// `shape` is that of the value.
    pub fn expr(&mut self, expr: &Expr, shape: ShapeId) -> Printed {
        let context = self.context;
        match expr {
            Expr::Prim(prim, args) => self.prim(*prim, args, shape),
            Expr::Ctor(ctor, fields) => {
                let variant = self.variants(shape).iter().find(|variant| variant.ctor == *ctor);
                let slots: Vec<_> = fields
                    .iter()
                    .enumerate()
                    .map(|(index, &field)| (field, variant.map(|it| it.fields[index])))
                    .collect();
                let fields = self.operands(&slots);
                self.construct(*ctor, Some(shape), &fields)
            }
            Expr::Call(func, args, _) => {
                let (callee, signature) = (&context.program.functions[*func], &context.shapes.functions[*func]);
                let slots: Vec<_> =
                    args.iter().zip(callee.params()).map(|(&arg, &param)| (arg, Some(signature.vars[param]))).collect();
                let args = self.operands(&slots);
                let Some(op) = callee.host_op else { return Printed::call(&context.function_names[func], &args) };
                let (op, is_declared) = (&context.source.ops[op], context.declarations.types.style == Style::Declared);
                let answer = Printed::call(&op.name, &args);
                match &op.result {
                    Some(result) if !is_declared => self.converted(answer, result, shape),
                    _ => answer,
                }
            }
            other => unreachable!("{other:?} is not first order"),
        }
    }

    /// The host's answer, of the type `ty`, as a value of the type that `shape` has. The operations that `main` may
    /// perform give only integers, strings, `()`, and `Option`s and `Result`s of those.
    fn converted(&self, answer: Printed, ty: &Type, shape: ShapeId) -> Printed {
        let (program, source) = (self.context.program, self.context.source);
        let origin = |variant: &Variant| program.ctors[variant.ctor].origin;
        let mut variants = self.variants(shape).iter();
        let Type::Named(owner, args) = ty else {
            let scalar = if *ty == Type::Int { Shape::Int } else { Shape::Str };
            return match ty {
                Type::Str | Type::Int => match variants
                    .find(|it| origin(it) == CtorOrigin::Box && self.context.shapes.shapes[it.fields[0]] == scalar)
                {
                    Some(boxed) => self.construct(boxed.ctor, Some(shape), &[answer]),
                    None => answer,
                },
                _ => {
                    let unit = self.construct(Ctor::UNIT, Some(shape), &[]).text;
                    Printed::new(format!("({{ {}; {unit} }})", answer.text), Precedence::Call, &[answer])
                }
            };
        };
        let cases = variants.filter_map(|variant| {
            let CtorOrigin::Declared(id) = origin(variant) else { return None };
            let declared = Some(&source.ctors[id]).filter(|declared| declared.owner == *owner)?;
            let fields = declared.fields.iter().zip(&variant.fields).map(|(field, &shape)| {
                let ty = if let Type::Param(index) = field { &args[*index as usize] } else { field };
                self.converted(Printed::literal("it".into()), ty, shape)
            });
            let value = self.construct(variant.ctor, Some(shape), &fields.collect::<Vec<_>>());
            Some(format!(
                "{} => {}",
                applied(&declared.name, "(", declared.fields.iter().map(|_| "it".into()), ")"),
                value.text
            ))
        });
        Printed::new(
            format!("(match {} {{ {} }})", answer.text, cases.collect::<Vec<_>>().join(", ")),
            Precedence::Call,
            &[answer],
        )
    }

    fn prim(&mut self, prim: Prim, args: &[Atom], shape: ShapeId) -> Printed {
        use Precedence::{Comparison, Product, Sum};
        // Cells of two shapes come from two places, and their types may differ.
        let shape_of = |at: usize| args[at].as_var().map(|var| self.signature.vars[var]);
        if prim == Prim::Same || prim == Prim::RefSame && shape_of(0) != shape_of(1) {
            return Printed::literal("false".into());
        }
        if prim == Prim::Keep {
            return self.construct(Ctor::UNIT, Some(shape), &[]);
        }
        if prim == Prim::IntBelow {
            let parts = [self.atom((args[0], None)), self.atom((args[1], None))];
            let text = format!("(0 <= {0} && {0} < {1})", parts[0].text, parts[1].text);
            return Printed::new(text, Precedence::Call, &parts);
        }
        if prim == Prim::IntSelect {
            // The branches are evaluated only if they are taken, so nothing may be nested into them.
            let parts = [self.operand((args[0], None)), self.atom((args[1], None)), self.atom((args[2], None))];
            let text = format!("(if {} {{ {} }} else {{ {} }})", parts[0].text, parts[1].text, parts[2].text);
            return Printed::new(text, Precedence::Call, &parts);
        }
        let container =
            if prim == Prim::RefSet { args[0].as_var().map(|cell| self.signature.vars[cell]) } else { None };
        let item = if let Shape::Array(item) = self.context.shapes.shapes[container.unwrap_or(shape)] {
            Some(item)
        } else {
            None
        };
        let slots: Vec<_> = args.iter().map(|&arg| (arg, item)).collect();
        let mut printed = self.operands(&slots);
        let (sign, opposite, precedence) = match prim {
            Prim::Subtract if args[0] == Atom::Int(0) => return printed.remove(1).unary("-"),
            Prim::FloatNegate => return printed.remove(0).unary("-"),
            Prim::Add | Prim::FloatAdd => ("+", None, Sum),
            Prim::Subtract | Prim::FloatSubtract => ("-", None, Sum),
            Prim::Concat => ("++", None, Sum),
            Prim::Multiply | Prim::FloatMultiply => ("*", None, Product),
            Prim::Divide | Prim::FloatDivide => ("/", None, Product),
            Prim::Remainder => ("%", None, Product),
            Prim::IntEqual | Prim::FloatEqual | Prim::StrEqual | Prim::Equal => ("==", Some("!="), Comparison),
            Prim::IntLess | Prim::StrLess => ("<", Some(">="), Comparison),
            Prim::FloatLess => ("<", None, Comparison),
            Prim::FloatLessEqual => ("<=", None, Comparison),
            Prim::Show | Prim::ShowInt | Prim::ShowFloat | Prim::ShowStr => {
                return Printed::call(Builtin::Show.name(), &printed);
            }
            Prim::RefSet if !matches!(self.context.declarations.spelling(Ctor::UNIT, Some(shape)), Spelling::Tuple) => {
                let (write, unit) =
                    (self.builtin(prim, args, printed, shape), self.construct(Ctor::UNIT, Some(shape), &[]));
                return Printed::new(format!("({{ {}; {} }})", write.text, unit.text), Precedence::Call, &[write]);
            }
            Prim::IndexError => {
                let [start, index, length] = [0, 1, 2].map(|at| &printed[at].text);
                let text = format!("{start} ++ show({index}) ++ {} ++ show({length})", quote(BEFORE_LENGTH));
                return Printed::new(text, Sum, &printed);
            }
            Prim::Print => {
                return Printed::call(&self.context.source.ops[self.context.source.prelude.print].name, &printed);
            }
            _ => return self.builtin(prim, args, printed, shape),
        };
        Printed::binary(sign, opposite, precedence, &printed)
    }

    fn builtin(&self, prim: Prim, args: &[Atom], mut printed: Vec<Printed>, shape: ShapeId) -> Printed {
        let wrapper = |shape| self.context.declarations.wrapper(shape, container_of(prim)?);
        let containers = match prim {
            Prim::RefNew => 0,
            Prim::RefSame => 2,
            _ => 1,
        };
        for (arg, printed) in args.iter().zip(&mut printed).take(containers) {
            let Some(shape) = arg.as_var().map(|var| self.signature.vars[var]) else { continue };
            let Some(wrapper) = wrapper(shape) else { continue };
            let rest = if self.context.declarations.width(shape) > 1 {
                format!(", _ => {UNREACHABLE}")
            } else {
                String::new()
            };
            printed.text = format!("match {} {{ {wrapper}(it) => it{rest} }}", printed.text);
        }
        // To take a value out of its cell only spares a copy.
        let meant = if prim == Prim::RefTake { Prim::RefGet } else { prim };
        let builtin = Builtin::ALL.iter().find(|&&builtin| primitive(builtin) == Some(meant));
        let call = Printed::call(builtin.expect("only the host's functions and exports use the wire").name(), &printed);
        match wrapper(shape).filter(|_| !matches!(meant, Prim::ArrayGet | Prim::RefGet)) {
            Some(wrapper) => Printed::call(wrapper, &[call]),
            None => call,
        }
    }
}
