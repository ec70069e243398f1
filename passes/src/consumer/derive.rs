//! The fusion law: consumer(handle p with h(s), a)  ==>  handle p with h'(s, a), where h' has a new `base`.

use super::copy::{Copier, Values, join_rows};
use super::evaluate::{Evaluator, Open, Outcome, Stuck};
use super::obstacle::Obstacle;
use super::terms::{self, as_binding, as_function, as_local, children, children_mut, count_uses, is_function, tails};
use super::totality::{Totality, Verdict};
use effc_ir::print::clause_name;
use effc_ir::typed::{
    Clause, ClauseKind, Expr, ExprKind, FnType, Generic, Handle, Handler, HandlerParam, LocalId, Locals, Part, Pattern,
    Program, Row, Type,
};
use std::sync::Arc;

/// The nodes that one derivation may visit and copy. It bounds rewriting, whatever the laws say.
const FUEL: usize = 12_000;
/// How many laws are set aside, one by one, when rewriting does not end.
const MOST_BANNED_LAWS: usize = 4;

/// A call with a hole, which is the operand at `hole`: the callee is operand 0.
#[derive(Clone)]
pub struct Consumer {
    pub call: Expr,
    pub hole: usize,
    /// The operands that differ from one resumption to the next. They become state.
    pub changing: Vec<usize>,
    pub totality: Verdict,
    /// If the handler gives a tuple, of which the consumer takes one item: its position, and the types of all.
    pub item: Option<(usize, Arc<[Type]>)>,
}

impl Consumer {
    pub fn callee(&self) -> &Expr {
        children(&self.call)[0]
    }

    pub fn input(&self) -> &Type {
        &children(&self.call)[self.hole].ty
    }

    /// What the old handler gives.
    pub fn carrier(&self) -> Type {
        self.in_tuple(self.input())
    }

    /// What the new handler gives.
    pub fn output(&self) -> Type {
        self.in_tuple(&self.call.ty)
    }

    fn in_tuple(&self, ty: &Type) -> Type {
        let Some((position, types)) = &self.item else { return ty.clone() };
        Type::Tuple(types.iter().enumerate().map(|(at, own)| if at == *position { ty } else { own }).cloned().collect())
    }

    pub fn state(&self) -> Vec<Expr> {
        self.changing.iter().map(|&index| children(&self.call)[index].clone()).collect()
    }

    pub fn around(&self, value: Expr, state: &[Expr]) -> Expr {
        let mut call = self.call.clone();
        let mut operands = children_mut(&mut call);
        *operands[self.hole] = value;
        self.changing.iter().zip(state).for_each(|(&index, arg)| *operands[index] = arg.clone());
        drop(operands);
        call
    }

    /// The type of a function that gives a carrier, once the consumer is applied to what it gives.
    pub fn fused_type(&self, old: &FnType) -> FnType {
        let params = old.params.iter().cloned().chain(self.state().into_iter().map(|arg| arg.ty)).collect();
        FnType { params, result: self.output(), row: self.widen(&old.row) }
    }

    /// A row with room for the consumer's effects too.
    fn widen(&self, row: &Row) -> Row {
        match &self.callee().ty {
            Type::Fn(signature) if self.totality.is_err() => join_rows(row, &signature.row),
            _ => row.clone(),
        }
    }

    pub fn name(&self, program: &Program) -> String {
        if self.hole == 0 { "apply" } else { callee_name(program, self.callee()) }.to_owned()
    }
}

pub fn callee_name<'a>(program: &'a Program, callee: &Expr) -> &'a str {
    match &callee.kind {
        ExprKind::Function(id, _) => &program.functions[*id].name,
        ExprKind::Builtin(builtin) => builtin.name(),
        _ => "lambda",
    }
}

/// A `handle` and its consumer, in an item with these generics and variables.
pub struct Site<'a> {
    pub generics: &'a [Generic],
    pub locals: &'a Locals,
    pub handle: &'a Handle,
    pub consumer: &'a Consumer,
}

/// A handler with the generics of the site's item.
pub struct Derived {
    pub handler: Handler,
    /// For the parameters that it has beyond the old handler's.
    pub new_args: Vec<Expr>,
    pub new_state: Vec<Expr>,
    pub laws: Vec<usize>,
}

pub fn derive(program: &Program, totality: &mut Totality, site: &Site) -> Result<Derived, Obstacle> {
    if program.handlers[site.handle.handler].level.is_some() {
        return Err(Obstacle::Indexed);
    }
    let (mut changing, mut banned_laws) = (Vec::new(), Vec::new());
    loop {
        let mut evaluator = Evaluator {
            program,
            totality,
            consumer: Consumer { changing: changing.clone(), ..site.consumer.clone() },
            locals: Locals::new(),
            values: Values::default(),
            open: Default::default(),
            laws_used: Vec::new(),
            banned_laws: &banned_laws,
            fuel: FUEL,
            clause_name: String::new(),
            results_named: 0,
        };
        match evaluator.handler(site) {
            Ok(derived) => return Ok(derived),
            Err(Stuck::Obstacle(obstacle)) => return Err(obstacle),
            Err(Stuck::Changes(operand)) => changing.push(operand),
            Err(Stuck::OutOfFuel) => {
                let used = evaluator.laws_used;
                let busiest = (0..program.laws.len()).max_by_key(|law| used.iter().filter(|&it| it == law).count());
                let busiest = busiest.filter(|law| used.contains(law) && banned_laws.len() < MOST_BANNED_LAWS);
                banned_laws.push(busiest.ok_or(Obstacle::TooLarge)?);
            }
        }
    }
}

/// The part that handles the outermost layer.
pub fn outermost_part(handler: &Handler) -> Option<&Part> {
    handler.base.as_ref().or(handler.endo.as_ref())
}

/// The clause's `k`, if it has one and names it.
pub fn continuation(program: &Program, clause: &Clause) -> Option<LocalId> {
    let has_k = match clause.kind {
        ClauseKind::Op(op) => clause.params.len() > program.ops[op].values.len() + program.ops[op].scopes.len(),
        kind => kind == ClauseKind::Forward,
    };
    clause.params.last().filter(|_| has_k).and_then(as_binding)
}

fn is_direct(program: &Program, clause: &Clause) -> bool {
    continuation(program, clause).is_none_or(|k| {
        let calls_k = |tail: &&Expr| matches!(&tail.kind, ExprKind::Call(callee, _) if as_local(callee) == Some(k));
        tails(&clause.body).into_iter().filter(calls_k).count() == count_uses(&clause.body, k)
    })
}

impl Evaluator<'_> {
    fn handler(&mut self, site: &Site) -> Outcome<Derived> {
        let program = self.program;
        let old = &program.handlers[site.handle.handler];
        let old_base = outermost_part(old).ok_or(Stuck::Obstacle(Obstacle::Indexed))?;
        let (x, y) = (Type::Param(site.generics.len() as u32), Type::Param(site.generics.len() as u32 + 1));
        let endo_types = [&site.handle.type_args[..], &[x.clone(), y.clone()]].concat();
        let base_x = if old.base.is_some() { x } else { site.handle.input.clone() };
        let base_types = [&site.handle.type_args[..], &[base_x, y]].concat();

        // Scopes reach `endo` only through a scoped clause or `forward`.
        let takes_scopes = |clause: &Clause| match clause.kind {
            ClauseKind::Op(op) => !program.ops[op].scopes.is_empty(),
            kind => kind == ClauseKind::Forward,
        };
        let old_endo = old.endo.as_ref().filter(|endo| endo.clauses.iter().any(takes_scopes));
        for clause in old_endo.into_iter().chain([old_base]).flat_map(|part| &part.clauses) {
            self.spend(&clause.body)?;
        }
        let mut renamed = Values::default();
        let mut copier =
            Copier { from: Some(&old.locals), to: &mut self.locals, type_args: &endo_types, values: &mut renamed };
        let mut params = copy_params(&mut copier, old);
        let endo = old_endo.map(|endo| copy_part(&mut copier, endo, old));
        copier.type_args = &base_types;
        let mut base = copy_part(&mut copier, old_base, old);

        let (new_params, new_args) = self.adopt_consumer(site)?;
        params.extend(new_params.into_iter().map(|local| HandlerParam { local, is_state: false }));
        base.extra_state.extend(self.consumer.state().iter().filter_map(as_local));
        base.output = self.consumer.output();
        base.clauses.iter_mut().try_for_each(|clause| self.clause(clause))?;

        let is_direct = endo.iter().chain([&base]).flat_map(|part| &part.clauses).all(|it| is_direct(program, it));
        let rough = Handler {
            name: format!("{}_{}", site.consumer.name(program).trim_start_matches('_'), old.name),
            span: old.span,
            generics: site.generics.to_vec(),
            locals: std::mem::take(&mut self.locals),
            params,
            handles: old.handles.iter().map(|label| label.substitute(&endo_types)).collect(),
            row: self.consumer.widen(&old.row.substitute(&endo_types)),
            is_direct,
            endo,
            base: Some(base),
            level: None,
        };
        let mut laws = std::mem::take(&mut self.laws_used);
        laws.sort_unstable();
        laws.dedup();
        let new_state = self.consumer.changing.iter().map(|&index| children(&site.consumer.call)[index].clone());
        Ok(Derived { handler: with_fresh_variables(rough), new_args, new_state: new_state.collect(), laws })
    }

    /// Moves the consumer into the handler. Gives the parameters that it needs there, and the site's arguments for them.
    fn adopt_consumer(&mut self, site: &Site) -> Outcome<(Vec<LocalId>, Vec<Expr>)> {
        self.spend(&site.consumer.call)?;
        let (mut params, mut args) = (Vec::new(), Vec::new());
        let declared = as_function(site.consumer.callee()).map(|id| &self.program.functions[id]);
        let mut copier =
            Copier { from: Some(site.locals), to: &mut self.locals, type_args: &[], values: &mut Values::default() };
        for (index, operand) in children_mut(&mut self.consumer.call).into_iter().enumerate() {
            let is_changing = self.consumer.changing.contains(&index);
            let is_code =
                terms::is_atom(operand) || is_function(operand) && matches!(operand.kind, ExprKind::Lambda(..));
            if index == self.consumer.hole {
                continue;
            } else if is_code && !is_changing {
                for (local, first_use) in terms::free_variables(operand) {
                    if !copier.values.contains_key(&local) {
                        params.push(copier.bind(local, operand.span));
                        args.push(first_use.clone());
                    }
                }
                *operand = copier.expr(operand);
            } else {
                let name = declared.map_or("arg", |function| &function.locals[function.params[index - 1]].name);
                let local = terms::declare(copier.to, name, &operand.ty);
                let arg = std::mem::replace(operand, terms::variable(copier.to, local, operand.span));
                if !is_changing {
                    params.push(local);
                    args.push(arg);
                }
            }
        }
        Ok((params, args))
    }

    /// op(v, k) => body  ==>  op(v, k') => consumer(body, a), with k'(…, a) for each consumer(k(…), a).
    fn clause(&mut self, clause: &mut Clause) -> Outcome<()> {
        self.clause_name = clause_name(self.program, clause.kind).to_owned();
        self.results_named = 0;
        if let Some(k) = continuation(self.program, clause)
            && let Type::Fn(signature) = &self.locals[k].ty
        {
            let fused = self.declare_like(k, &Type::Fn(Arc::new(self.consumer.fused_type(signature))));
            self.open.insert(k, Open::Resumer { fused });
            clause.params.pop();
            clause.params.push(Pattern::Bind(fused));
        }
        let state = self.consumer.state();
        let body = self.evaluate(&clause.body)?;
        let consumed = self.then(body, &|it, value| it.consume(value, &state))?;
        clause.body = self.finish(consumed)?;
        if self.is_open(&clause.body) { Err(self.other_use()) } else { Ok(()) }
    }
}

fn copy_params(copier: &mut Copier, handler: &Handler) -> Vec<HandlerParam> {
    handler
        .params
        .iter()
        .map(|param| HandlerParam { local: copier.bind(param.local, handler.span), ..*param })
        .collect()
}

fn copy_part(copier: &mut Copier, part: &Part, handler: &Handler) -> Part {
    let extra_state = part.extra_state.iter().map(|&local| copier.bind(local, handler.span)).collect();
    let mut copy_clause = |clause: &Clause| {
        let params = clause.params.iter().map(|param| copier.pattern(param, clause.span)).collect();
        Clause { kind: clause.kind, span: clause.span, params, body: copier.expr(&clause.body) }
    };
    let clauses = part.clauses.iter().map(&mut copy_clause).collect();
    let (input, output) = (part.input.substitute(copier.type_args), part.output.substitute(copier.type_args));
    Part { input, output, extra_state, clauses }
}

/// Rewriting copies binders and leaves variables behind, but each must be bound exactly once.
fn with_fresh_variables(rough: Handler) -> Handler {
    let mut locals = Locals::new();
    let mut copier =
        Copier { from: Some(&rough.locals), to: &mut locals, type_args: &[], values: &mut Values::default() };
    let params = copy_params(&mut copier, &rough);
    let [endo, base] =
        [&rough.endo, &rough.base].map(|part| part.as_ref().map(|part| copy_part(&mut copier, part, &rough)));
    Handler { locals, params, endo, base, ..rough }
}
