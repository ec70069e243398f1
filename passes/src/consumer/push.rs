//! Takes a consumer to the `handle` that gives its operand: through blocks, `let`s, helpers and outer handlers.

use super::copy::{Copier, Values, holds_generic, labels_hold};
use super::derive::{Consumer, Site, derive, outermost_part};
use super::inline::bind_params;
use super::matching::same_handler;
use super::obstacle::Obstacle;
use super::sites::{Item, SMALL, Source};
use super::terms::{self, as_binding, children, children_mut, count_uses, pattern_binders, size_within};
use super::{Fusion, Report};
use effc_ir::source::Span;
use effc_ir::typed::{Expr, ExprKind, Handle, Handler, LocalId, Pattern, Program, Stmt, Type};

/// The largest helper around a `handle` that is copied for a consumer.
const LARGEST_HELPER: usize = 3000;
/// The most consumers that one `handle` takes.
const LONGEST_CHAIN: usize = 24;

/// The most helpers that a consumer is taken through.
const DEEPEST_HELPER: usize = 16;
/// The most branches that each get a copy of a consumer.
const MOST_BRANCHES: usize = 8;
/// How many of the handlers derived from one are compared with the next.
const COMPARED: usize = 32;

/// `None` if the operand turns out not to be the result of a handler that could gain.
type Pushed = Result<(Span, Fusion), Option<Obstacle>>;

/// The part of a value that the consumer takes: the variable of these patterns.
#[derive(Clone, Copy)]
struct Place<'a> {
    patterns: &'a [&'a Pattern],
    variable: LocalId,
}

impl Place<'_> {
    /// `None` for the whole value.
    fn unless_whole(self) -> Option<Self> {
        let mut naming = self.patterns.iter().filter(|pattern| !matches!(pattern, Pattern::Wildcard));
        (!naming.all(|pattern| as_binding(pattern) == Some(self.variable))).then_some(self)
    }
}

impl Item<'_, '_> {
    pub fn fuse_as_written(&mut self, call: &mut Expr, hole: usize, source: Source) -> bool {
        let mut operands = Vec::new();
        let mut named = Vec::new();
        let mut is_late = false;
        for (index, operand) in children(call).into_iter().enumerate() {
            let is_movable = index != hole
                && size_within(operand, SMALL).is_some()
                && self.pass.totality.holds(self.pass.program, operand);
            if is_movable {
                operands.push(operand.clone());
                continue;
            }
            let name = terms::declare(self.locals, "arg", &operand.ty);
            operands.push(terms::variable(self.locals, name, operand.span));
            if index != hole {
                self.bound_at[name] = self.clock;
                named.push((index, name));
                is_late |= index > hole;
            }
        }
        let callee = operands.remove(0);
        let consumer = Consumer {
            call: terms::call(callee, operands, &call.ty, call.span),
            hole,
            changing: Vec::new(),
            totality: Ok(()),
            item: None,
        };
        let closed = self.close(&consumer, usize::MAX);
        let name = closed.as_ref().unwrap_or(&consumer).name(self.pass.program);
        let pushed = match closed {
            Some(closed) if !is_late => self.push(&closed, children_mut(call)[hole], None),
            _ => Err(Some(Obstacle::LateArgument)),
        };
        let (site, outcome) = match pushed {
            Ok((site, fusion)) => (site, Ok(fusion)),
            Err(Some(obstacle)) => (source.site, Err(obstacle)),
            Err(None) => return false,
        };
        let is_fused = outcome.is_ok();
        self.pass.reports.push(Report { site, consumer: name, call: call.span, outcome });
        if is_fused {
            self.pass.fusions += 1;
            let mut operands = children_mut(call);
            let stmts =
                named.into_iter().map(|(index, name)| Stmt::Let(Pattern::Bind(name), terms::take(operands[index])));
            let (stmts, fused) = (stmts.collect(), terms::take(operands[hole]));
            drop(operands);
            *call = terms::block(stmts, fused);
        }
        is_fused
    }

    /// The consumer with definitions in the place of local functions, constants, and of variables bound after `clock`.
    fn close(&mut self, consumer: &Consumer, clock: usize) -> Option<Consumer> {
        let mut closed = consumer.clone();
        let mut budget = 4 * SMALL;
        for (index, operand) in children_mut(&mut closed.call).into_iter().enumerate() {
            if index != consumer.hole {
                *operand = self.close_expr(operand, clock, &mut budget)?;
            }
        }
        closed.totality = self.pass.totality.check_step(self.pass.program, &closed.call);
        Some(closed)
    }

    fn close_expr(&mut self, expr: &Expr, clock: usize, budget: &mut usize) -> Option<Expr> {
        *budget = budget.checked_sub(1)?;
        let mut values = Values::default();
        for (local, _) in terms::free_variables(expr) {
            let is_late = self.bound_at[local] > clock;
            let definition = self.definitions.get(&local).filter(|value| {
                (is_late || terms::is_atom(value) || matches!(value.kind, ExprKind::Lambda(..)))
                    && count_uses(value, local) == 0
                    && self.pass.totality.holds(self.pass.program, value)
            });
            match definition.cloned() {
                Some(definition) => drop(values.insert(local, self.close_expr(&definition, clock, budget)?)),
                None if is_late => return None,
                None => {}
            }
        }
        let closed = Copier { from: None, to: self.locals, type_args: &[], values: &mut values }.expr(expr);
        *budget -= size_within(&closed, *budget)?;
        Some(closed)
    }

    /// Makes `producer` give its value with the consumer applied at `place`. Changes nothing if it cannot.
    fn push(&mut self, consumer: &Consumer, producer: &mut Expr, place: Option<Place>) -> Pushed {
        let (pushed, ty) = match &mut producer.kind {
            ExprKind::Block(_, tail) => (self.push(consumer, tail, place)?, tail.ty.clone()),
            ExprKind::If(_, yes, no) if place.is_none() => {
                (self.push_to_branch(consumer, vec![yes, no])?, consumer.call.ty.clone())
            }
            ExprKind::Match(_, arms) if place.is_none() => {
                let branches = arms.iter_mut().map(|arm| &mut arm.body).collect();
                (self.push_to_branch(consumer, branches)?, consumer.call.ty.clone())
            }
            ExprKind::Local(local) => (self.push_to_held(consumer, *local, place)?, self.locals[*local].ty.clone()),
            ExprKind::Handle(handle) => {
                (self.push_to_handle(consumer, handle, place)?, output_of(self.pass.program, handle)?)
            }
            ExprKind::Call(callee, args) => {
                let ExprKind::Function(id, type_args) = &callee.kind else { return Err(None) };
                self.pass.sources.get(id).copied().flatten().ok_or(None)?;
                let function = &self.pass.program.functions[*id];
                let size = size_within(&function.body, LARGEST_HELPER);
                size.filter(|_| self.helper_depth < DEEPEST_HELPER).ok_or(Some(Obstacle::TooLarge))?;
                let unit = terms::tuple(Vec::new(), producer.span);
                let params = function.params.iter().map(|&param| (Pattern::Bind(param), unit.clone())).collect();
                let mut inlined = bind_params(self.locals, Some(&function.locals), type_args, params, &function.body);
                self.helper_depth += 1;
                let pushed = self.push(consumer, &mut inlined, place);
                self.helper_depth -= 1;
                let pushed = pushed?;
                children_mut(&mut inlined).into_iter().zip(args).for_each(|(value, arg)| *value = terms::take(arg));
                *producer = inlined;
                return Ok(pushed);
            }
            _ => return Err(None),
        };
        producer.ty = ty;
        Ok(pushed)
    }

    /// consumer(if c { handle … } else { e })  ==>  if c { consumer(handle …) } else { consumer(e) }
    fn push_to_branch(&mut self, consumer: &Consumer, mut branches: Vec<&mut Expr>) -> Pushed {
        let position = branches.iter().position(|branch| self.source(branch).is_some()).ok_or(None)?;
        if branches.len() > MOST_BRANCHES {
            return Err(Some(Obstacle::TooLarge));
        }
        // A branch may name a result that was computed whether the branch is taken or not.
        consumer.totality.map_err(Obstacle::NotTotal)?;
        let pushed = self.push(consumer, branches.remove(position), None)?;
        for branch in branches.into_iter().filter(|branch| branch.ty != Type::Never) {
            let mut copier = Copier { from: None, to: self.locals, type_args: &[], values: &mut Values::default() };
            *branch =
                Consumer { call: copier.expr(&consumer.call), ..consumer.clone() }.around(terms::take(branch), &[]);
        }
        Ok(pushed)
    }

    /// let x = handle …; …; consumer(x)  ==>  let x = consumer(handle …); …; x
    fn push_to_held(&mut self, consumer: &Consumer, variable: LocalId, inner: Option<Place>) -> Pushed {
        let index = *self.holders.get(&variable).ok_or(None)?;
        let patterns = self.held[index].patterns.clone();
        let patterns: Vec<&Pattern> = patterns.iter().collect();
        let own = Place { patterns: &patterns, variable }.unless_whole();
        let is_whole = own.is_none();
        if inner.is_some() && !is_whole {
            return Err(None);
        }
        let report = |obstacle| Some(obstacle).filter(|_| is_whole);
        if self.uses[variable] != 1 {
            return Err(report(Obstacle::Shared));
        }
        let consumer = self.close(consumer, self.held[index].clock).ok_or(report(Obstacle::LateArgument))?;
        if self.held[index].barriers != self.barriers {
            consumer.totality.map_err(|partial| report(Obstacle::NotTotal(partial)))?;
        }
        let mut producer = terms::take(&mut self.held[index].producer);
        let pushed = self.push(&consumer, &mut producer, own.or(inner));
        if pushed.is_ok() {
            self.locals[variable].ty = if is_whole { producer.ty.clone() } else { consumer.call.ty.clone() };
            self.held[index].source = self.source(&producer).unwrap_or(self.held[index].source);
        }
        self.held[index].producer = producer;
        pushed
    }

    fn push_to_handle(&mut self, consumer: &Consumer, handle: &mut Handle, place: Option<Place>) -> Pushed {
        let handler = &self.pass.program.handlers[handle.handler];
        let output = &outermost_part(handler).ok_or(None)?.output;
        let generic = opaque_input(handler).filter(|_| self.source(&handle.body).is_some());
        let mut inner = Vec::new();
        let passed = generic.filter(|&generic| match place {
            None => *output == Type::Param(generic),
            Some(place) => place.patterns.iter().all(|it| parts_at(self.pass.program, it, output, generic, &mut inner)),
        });
        let is_inside = |place: Place| inner.iter().any(|pattern| pattern_binders(pattern).contains(&&place.variable));
        match (passed.filter(|_| place.is_none_or(is_inside)), place) {
            (Some(generic), _) => {
                let place = place.and_then(|place| Place { patterns: &inner, ..place }.unless_whole());
                self.push_past(consumer, handle, generic, place)
            }
            (None, Some(_)) if handler.is_direct => Err(None),
            (None, None) if handler.is_direct => Err(generic.map(|_| Obstacle::OuterHandler(handler.name.clone()))),
            (None, None) => self.derive_at(consumer, handle),
            (None, Some(place)) => {
                let (Type::Tuple(types), [Pattern::Tuple(items)]) =
                    (output_of(self.pass.program, handle)?, place.patterns)
                else {
                    return Err(None);
                };
                let position = items.iter().position(|item| as_binding(item) == Some(place.variable)).ok_or(None)?;
                consumer.totality.map_err(Obstacle::NotTotal)?;
                self.derive_at(&Consumer { item: Some((position, types)), ..consumer.clone() }, handle)
            }
        }
    }

    /// A handler that is polymorphic in what it handles is natural in it: for a total `f`,
    /// map f (handle e with h)  ==>  handle f(e) with h
    fn push_past(&mut self, consumer: &Consumer, handle: &mut Handle, generic: u32, place: Option<Place>) -> Pushed {
        consumer.totality.map_err(Obstacle::NotTotal)?;
        let pushed = self.push(consumer, &mut handle.body, place)?;
        handle.input = handle.body.ty.clone();
        if let Some(arg) = handle.type_args.get_mut(generic as usize) {
            *arg = handle.input.clone();
        }
        Ok(pushed)
    }

    fn derive_at(&mut self, consumer: &Consumer, handle: &mut Handle) -> Pushed {
        let from = handle.handler;
        let generation = self.pass.generations.get(&from).map_or(1, |earlier| earlier + 1);
        if generation > LONGEST_CHAIN {
            return Err(Some(Obstacle::TooLarge));
        }
        let site = Site { generics: self.generics, locals: self.locals, handle, consumer };
        let new = derive(self.pass.program, &mut self.pass.totality, &site)?;
        let own_params = self.pass.program.handlers[from].params.len();
        // A definition that stood for a variable twice has been put in twice, binders and all.
        let mut copier = Copier { from: None, to: self.locals, type_args: &[], values: &mut Values::default() };
        handle.args.splice(own_params..own_params, new.new_args.iter().map(|arg| copier.expr(arg)));
        handle.args.extend(new.new_state.iter().map(|arg| copier.expr(arg)));
        handle.type_args = self.own_type_args();
        // Sites that share a handler share the copies of the functions under it too.
        let handlers = &mut self.pass.program.handlers;
        let siblings = self.pass.total_derivations.entry(from).or_default();
        let is_total = consumer.totality.is_ok();
        let twin =
            siblings.iter().rev().take(COMPARED).find(|&&it| is_total && same_handler(&handlers[it], &new.handler));
        handle.handler = twin.copied().unwrap_or_else(|| {
            siblings.extend(is_total.then_some(handlers.next_key()));
            handlers.push(new.handler)
        });
        self.pass.generations.insert(handle.handler, generation);
        Ok((handle.site, Fusion { from, derived: handle.handler, laws: new.laws }))
    }
}

fn output_of(program: &Program, handle: &Handle) -> Result<Type, Option<Obstacle>> {
    let type_args = [&handle.type_args[..], std::slice::from_ref(&handle.input)].concat();
    Ok(outermost_part(&program.handlers[handle.handler]).ok_or(None)?.output.substitute(&type_args))
}

/// The generic that is the type of the handled computation's result, if the handler gets such values in no other way.
fn opaque_input(handler: &Handler) -> Option<u32> {
    let Some(base) = &handler.base else { return Some(handler.generics.len() as u32) };
    let Type::Param(generic) = base.input else { return None };
    let given = handler.params.iter().map(|param| &param.local).chain(&base.extra_state);
    let mut types = given.map(|&local| &handler.locals[local].ty);
    let is_given = types.any(|ty| holds_generic(ty, generic))
        || labels_hold(&handler.handles, generic)
        || labels_hold(&handler.row.labels, generic);
    (!is_given && handler.level.is_none()).then_some(generic)
}

/// Adds the parts of `pattern` that match a value of the generic type. False if it names one inside a larger value.
fn parts_at<'a>(
    program: &Program,
    pattern: &'a Pattern,
    ty: &Type,
    generic: u32,
    parts: &mut Vec<&'a Pattern>,
) -> bool {
    match (pattern, ty) {
        _ if *ty == Type::Param(generic) => {
            parts.push(pattern);
            true
        }
        (Pattern::Tuple(fields), Type::Tuple(types)) => {
            fields.iter().zip(types.iter()).all(|(field, ty)| parts_at(program, field, ty, generic, parts))
        }
        (Pattern::Ctor(ctor, fields), Type::Named(_, args)) => {
            let mut fields = fields.iter().zip(&program.ctors[*ctor].fields);
            fields.all(|(field, ty)| parts_at(program, field, &ty.substitute(args), generic, parts))
        }
        _ => matches!(pattern, Pattern::Wildcard) || !holds_generic(ty, generic),
    }
}
