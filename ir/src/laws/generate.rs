//! Seeded values of any type, of a given size.

use super::sample::{Sample, Table};
use crate::typed::{Expr, ExprKind, Law, Literal, Pattern, Program, Type};
use rustc_hash::FxHashSet;

const EDGE_INTS: [i64; 8] = [i64::MAX, i64::MIN, i64::MAX - 1, i64::MIN + 1, 1 << 31, 1 << 32, -(1 << 31), 1 << 62];
const EDGE_FLOATS: [f64; 8] =
    [-0.0, 0.1, 1e16, f64::MAX, f64::MIN_POSITIVE, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
const CHARACTERS: [char; 8] = ['a', 'b', 'A', '0', ' ', '\n', '"', 'é'];
/// Below this size, numbers are only small.
const FIRST_EDGE_SIZE: usize = 4;
/// These end the search for a value of a type that has none.
const MAX_DEPTH: usize = 100;
const MAX_NODES: usize = 2000;

/// The finaliser of SplitMix64.
pub fn mix(seed: u64) -> u64 {
    let bits = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

pub struct Generator<'p> {
    program: &'p Program,
    seed: u64,
    /// The edge integers, and those beside the constants that the law's code names, where it is most likely to be false.
    ints: Vec<i64>,
    strings: Vec<&'p str>,
    /// The size of the whole sample, which bounds its numbers.
    scale: usize,
    nodes: usize,
}

impl<'p> Generator<'p> {
    pub fn new(program: &'p Program, law: &'p Law) -> Self {
        let mut generator = Generator { program, seed: 0, ints: Vec::new(), strings: Vec::new(), scale: 0, nodes: 0 };
        let (mut pending, mut seen) = (vec![&law.left, &law.right], FxHashSet::default());
        while let Some(code) = pending.pop() {
            code.each_subexpression(&mut |expr: &'p Expr| match &expr.kind {
                ExprKind::Literal(literal) => generator.note(literal),
                ExprKind::Match(_, arms) => arms.iter().for_each(|arm| generator.note_pattern(&arm.pattern)),
                ExprKind::Function(id, _) if seen.insert(*id) => pending.push(&program.functions[*id].body),
                _ => {}
            });
        }
        generator.ints.sort_unstable();
        generator.ints.dedup();
        generator
    }

    fn note(&mut self, literal: &'p Literal) {
        match literal {
            Literal::Int(value) if value.unsigned_abs() > 2 => {
                self.ints.extend([-1, 0, 1].map(|by| value.wrapping_add(by)))
            }
            Literal::Str(text) => self.strings.push(text),
            _ => {}
        }
    }

    fn note_pattern(&mut self, pattern: &'p Pattern) {
        match pattern {
            Pattern::Literal(literal) => self.note(literal),
            Pattern::Ctor(_, fields) | Pattern::Tuple(fields) => {
                fields.iter().for_each(|field| self.note_pattern(field))
            }
            Pattern::Wildcard | Pattern::Bind(_) => {}
        }
    }

    /// One of each type, unless the search for one fails.
    pub fn samples(&mut self, types: &[Type], size: usize) -> Option<Vec<Sample>> {
        (self.scale, self.nodes) = (size, 0);
        types.iter().map(|ty| self.sample(ty, size, 0)).collect()
    }

    fn below(&mut self, bound: usize) -> usize {
        self.seed += 1;
        (mix(self.seed) % bound as u64) as usize
    }

    fn small(&mut self) -> i64 {
        self.below(2 * self.scale + 1) as i64 - self.scale as i64
    }

    fn is_rare(&mut self, one_in: usize) -> bool {
        self.scale >= FIRST_EDGE_SIZE && self.below(one_in) == 0
    }

    fn sample(&mut self, ty: &Type, size: usize, depth: usize) -> Option<Sample> {
        self.nodes += 1;
        if depth > MAX_DEPTH || self.nodes > MAX_NODES {
            return None;
        }
        Some(match ty {
            Type::Int if !self.ints.is_empty() && self.is_rare(4) => {
                let index = self.below(self.ints.len());
                Sample::Int(self.ints[index])
            }
            Type::Int if self.is_rare(8) => Sample::Int(EDGE_INTS[self.below(EDGE_INTS.len())]),
            Type::Int => Sample::Int(self.small()),
            Type::Float if self.is_rare(6) => Sample::Float(EDGE_FLOATS[self.below(EDGE_FLOATS.len())]),
            Type::Float => Sample::Float(self.small() as f64 / [1.0, 2.0, 10.0][self.below(3)]),
            Type::Bool => Sample::Bool(self.below(2) == 1),
            Type::Str if !self.strings.is_empty() && self.is_rare(4) => {
                let index = self.below(self.strings.len());
                Sample::Str(self.strings[index].into())
            }
            Type::Str => Sample::Str(
                (0..self.below(self.scale / 3 + 2)).map(|_| CHARACTERS[self.below(CHARACTERS.len())]).collect(),
            ),
            Type::Tuple(fields) => {
                Sample::Tuple(fields.iter().map(|it| self.sample(it, size, depth + 1)).collect::<Option<_>>()?)
            }
            Type::Array(item) => Sample::Array(self.several(item, 0, size, depth)),
            Type::Fn(function) => {
                let (results, salt) = (self.several(&function.result, 1, size, depth), mix(self.seed));
                Sample::Function(Table { arity: function.params.len(), salt, results, calls: Default::default() })
            }
            Type::Named(id, args) => {
                let ctors = self.program.types[*id].ctors.iter().map(|&ctor| {
                    let fields: Vec<_> =
                        self.program.ctors[ctor].fields.iter().map(|field| field.substitute(args)).collect();
                    (ctor, fields.iter().filter(|field| holds_declared(field)).count(), fields)
                });
                let mut ctors: Vec<_> = ctors.collect();
                // A value of size n goes on growing n times in n + 1, so every length up to n is as likely.
                let (start, grows) = (self.below(ctors.len()), self.below(size + 1) > 0);
                ctors.rotate_left(start);
                ctors.sort_by_key(|&(_, branches, _)| if grows { usize::from(branches == 0) } else { branches });
                ctors.into_iter().find_map(|(ctor, branches, fields)| {
                    let share = size.saturating_sub(1) / branches.max(1);
                    Some(Sample::Ctor(
                        ctor,
                        fields.iter().map(|it| self.sample(it, share, depth + 1)).collect::<Option<_>>()?,
                    ))
                })?
            }
            Type::Never | Type::Param(_) | Type::Row(_) => return None,
        })
    }

    /// Fewer than `least` only if the type has no values.
    fn several(&mut self, ty: &Type, least: usize, size: usize, depth: usize) -> Vec<Sample> {
        (0..least + self.below(size / 2 + 1)).map_while(|_| self.sample(ty, size / 3, depth + 1)).collect()
    }
}

fn holds_declared(ty: &Type) -> bool {
    match ty {
        Type::Named(..) => true,
        Type::Tuple(fields) => fields.iter().any(holds_declared),
        Type::Array(item) => holds_declared(item),
        Type::Fn(function) => holds_declared(&function.result),
        _ => false,
    }
}
