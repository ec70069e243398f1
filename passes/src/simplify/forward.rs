//! One pass over a function in the order of execution, which writes it anew with what is known at each point.
//!
//! A block is written once all its predecessors are. With one predecessor it continues that block; with several it
//! keeps only the parameters that differ. A small block that would branch on what one predecessor knows is copied into
//! that predecessor: this is case of case.

use super::available::{Available, Run, Shown};
use super::fold::{fold, is_ill_typed, may_be};
use crate::tuning::simplify::{MAX_COPIED, MAX_COPIES_IN_A_ROW, MAX_RECALLED, MAX_RENAMED};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use effc_ir::core::{Atom, Atoms, Block, BlockId, Ctor, End, Expr, Function, Prim, Scalar, Stmt, Text, Var};
use smallvec::SmallVec;

pub fn rebuild(old: &Function) -> Function {
    let order = old.reverse_postorder();
    let mut pass = Forward::new(old, &order);
    let args: Atoms = old.params().iter().map(|&param| pass.new_param(BlockId::ENTRY, old.vars[param])).collect();
    pass.edges[BlockId::ENTRY]
        .push(Edge { args, path: Path { block: BlockId::ENTRY, renamed: SmallVec::new(), run: Run::default() } });
    for block in order {
        if let Some(path) = pass.merge(block) {
            pass.write(block, path);
        }
    }
    pass.new
}

type Renamed = SmallVec<[(Var, Atom); 2]>;

/// A point in the new function.
#[derive(Clone)]
struct Path {
    /// Not yet ended.
    block: BlockId,
    /// The variables of copied blocks, which have one value for each copy.
    renamed: Renamed,
    run: Run,
}

#[derive(Clone)]
struct Edge {
    args: Atoms,
    path: Path,
}

#[derive(Clone, Copy, Default)]
enum Known {
    #[default]
    Nothing,
    /// By the statement that builds it.
    Ctor(BlockId, u32),
    Closure,
}

#[derive(Clone, Default)]
struct OldBlock {
    position: usize,
    /// For the head of a loop: which parameters the loop changes.
    varies: Option<SmallVec<[bool; 8]>>,
    new_head: Option<BlockId>,
    is_copied: bool,
}

struct Forward<'a> {
    old: &'a Function,
    new: Function,
    blocks: SecondaryMap<BlockId, OldBlock>,
    /// The position of the last block that uses each old variable.
    last_use: SecondaryMap<Var, usize>,
    values: Vec<Atom>,
    known: SecondaryMap<Var, Known>,
    edges: PrimaryMap<BlockId, SmallVec<[Edge; 1]>>,
    available: Available,
    /// How many copied blocks the one being written follows.
    copies_in_a_row: usize,
}

/// A map that grows an entry at a time shows in the time to compile.
fn filled<K: EntityRef, V: Clone + Default>(count: usize) -> SecondaryMap<K, V> {
    let mut map = SecondaryMap::new();
    map.resize(count);
    map
}

impl<'a> Forward<'a> {
    fn new(old: &'a Function, order: &[BlockId]) -> Self {
        let mut blocks: SecondaryMap<BlockId, OldBlock> = filled(old.blocks.len());
        let mut last_use = filled(old.vars.len());
        for (position, &block) in order.iter().enumerate() {
            blocks[block].position = position + 1;
            old.blocks[block].each_use(|var| last_use[var] = position + 1);
            if let End::Jump(head, args) = &old.blocks[block].end
                && blocks[*head].position != 0
            {
                let varies = blocks[*head].varies.get_or_insert_with(|| smallvec::smallvec![false; args.len()]);
                for ((varies, &arg), &param) in varies.iter_mut().zip(args).zip(&old.blocks[*head].params) {
                    *varies |= arg != param.into();
                }
            }
        }
        let &Function { name, host_op, is_bounded, is_constant, .. } = old;
        let mut new = Function { host_op, is_bounded, is_constant, ..Function::new(name) };
        new.vars.reserve(old.vars.len());
        new.blocks.reserve(order.len());
        Forward {
            old,
            new,
            blocks,
            last_use,
            values: vec![Atom::UNIT; old.vars.len()],
            known: filled(old.vars.len()),
            edges: old.blocks.keys().map(|_| SmallVec::new()).collect(),
            available: Available::new(order.len()),
            copies_in_a_row: 0,
        }
    }

    fn value(&self, atom: Atom) -> Atom {
        atom.as_var().map_or(atom, |var| self.values[var.index()])
    }

    fn new_param(&mut self, block: BlockId, name: Text) -> Atom {
        let var = self.new.vars.push(name);
        self.new.blocks[block].params.push(var);
        var.into()
    }

    /// Gives an old variable its value, and the value that variable's name if it has none.
    fn define(&mut self, var: Var, value: Atom) {
        self.values[var.index()] = value;
        if let Atom::Var(new) = value
            && self.new.vars[new] == Text::EMPTY
        {
            self.new.vars[new] = self.old.vars[var];
        }
    }

    /// Joins the edges into `block` and binds its parameters. `None` if nothing reaches it.
    fn merge(&mut self, block: BlockId) -> Option<Path> {
        let mut edges = std::mem::take(&mut self.edges[block]);
        let (position, varies) = (self.blocks[block].position, self.blocks[block].varies.clone());
        let params = &self.old.blocks[block].params;
        let mut renamed = Renamed::from_slice(&edges.first()?.path.renamed);
        renamed.retain(|&mut (var, _)| self.last_use[var] >= position);
        if edges.len() == 1 && varies.is_none() {
            let Edge { args, path } = edges.pop()?;
            renamed.iter().for_each(|&(var, value)| self.values[var.index()] = value);
            params.iter().zip(args).for_each(|(&param, arg)| self.define(param, arg));
            return Some(Path { renamed, ..path });
        }

        let value_in = |edge: &Edge, var: Var| edge.path.renamed.iter().find(|it| it.0 == var).map(|it| it.1);
        renamed.retain(|&mut (var, _)| edges.iter().all(|edge| value_in(edge, var).is_some()));
        for edge in &mut edges {
            let values: Atoms = renamed.iter().filter_map(|&(var, _)| value_in(edge, var)).collect();
            edge.args.extend(values);
        }
        let mut joined = self.new.blocks.push(Block::default());
        let mut passed = vec![Atoms::new(); edges.len()];
        let merged: SmallVec<[Var; 8]> = params.iter().copied().chain(renamed.iter().map(|it| it.0)).collect();
        for (index, &var) in merged.iter().enumerate() {
            let mut value = edges[0].args[index];
            if edges.iter().any(|edge| edge.args[index] != value) {
                value = self.new_param(joined, self.old.vars[var]);
                passed.iter_mut().zip(&edges).for_each(|(args, edge)| args.push(edge.args[index]));
            }
            self.define(var, value);
        }
        renamed.iter_mut().for_each(|(var, value)| *value = self.values[var.index()]);
        let common = edges.iter().map(|edge| edge.path.run).reduce(|a, b| self.available.common(a, b))?;
        if let [only] = &edges[..] {
            joined = only.path.block;
        } else {
            edges.iter().zip(passed).for_each(|(edge, args)| self.end(&edge.path, End::Jump(joined, args)));
        }
        if let Some(varies) = varies {
            let head = self.new.blocks.push(Block::default());
            let mut initial = Atoms::new();
            for (&param, _) in params.iter().zip(varies).filter(|it| it.1) {
                initial.push(self.values[param.index()]);
                self.values[param.index()] = self.new_param(head, self.old.vars[param]);
            }
            self.new.blocks[joined].end = End::Jump(head, initial);
            self.blocks[block].new_head = Some(head);
            joined = head;
        }
        Some(Path { block: joined, renamed, run: self.available.enter(common, Shown::Nothing) })
    }

    fn end(&mut self, path: &Path, end: End) {
        self.new.blocks[path.block].end = end;
    }

    /// Writes an old block, whose parameters are bound, at the end of `path`.
    fn write(&mut self, id: BlockId, mut path: Path) {
        let block = &self.old.blocks[id];
        // Most blocks hold a statement or two, and a vector would start with room for four.
        if self.new.blocks[path.block].stmts.is_empty() {
            self.new.blocks[path.block].stmts.reserve_exact(block.stmts.len());
        }
        for stmt in &block.stmts {
            let Some(value) = self.write_stmt(stmt, &path) else { return };
            self.define(stmt.var, value);
        }
        if self.blocks[id].is_copied {
            let defined = block.params.iter().copied().chain(block.stmts.iter().map(|stmt| stmt.var));
            let used_later = defined.filter(|&var| self.last_use[var] > self.blocks[id].position);
            path.renamed.extend(used_later.map(|var| (var, self.values[var.index()])));
        }
        match &block.end {
            End::Jump(target, args) => {
                let args = args.iter().map(|&arg| self.value(arg)).collect();
                self.go_to(*target, args, path);
            }
            End::Match(subject, arms, default) => self.write_match(self.value(*subject), arms, *default, path),
            End::Fail(message, _) if !may_be(self.value(*message), Scalar::Str) => {}
            End::Tail(call) => self.end(&path, End::Tail(call.map_atoms(|atom| self.value(atom)))),
            other => {
                let mut end = other.clone();
                end.each_atom_mut(|atom| *atom = self.value(*atom));
                self.end(&path, end);
            }
        }
    }

    /// `None` if the statement cannot run.
    fn write_stmt(&mut self, stmt: &Stmt, path: &Path) -> Option<Atom> {
        let expr = stmt.expr.map_atoms(|atom| self.value(atom));
        if let Expr::Prim(prim, args) = &expr {
            if is_ill_typed(*prim, args) {
                return None;
            }
            if let Some(value) = fold(*prim, args).or_else(|| self.available.computed(path.run, *prim, args)) {
                return Some(value);
            }
            if *prim == Prim::RefSet && self.is_put_back(args, path.block) {
                return Some(Atom::UNIT);
            }
        }
        let var = self.new.fresh();
        let mut value = var.into();
        match &expr {
            Expr::Ctor(..) => self.known[var] = Known::Ctor(path.block, self.new.blocks[path.block].stmts.len() as u32),
            Expr::Closure(_) => self.known[var] = Known::Closure,
            Expr::Prim(Prim::RefSet | Prim::Keep, _) => value = Atom::UNIT,
            Expr::Prim(prim, _) if prim.signature().is_some_and(|it| it.1 == Scalar::Unit) => value = Atom::UNIT,
            Expr::Prim(prim, args) => self.available.record(path.run, *prim, args, value),
            _ => {}
        }
        self.new.blocks[path.block].stmts.push(Stmt { var, expr });
        Some(value)
    }

    /// let x = take(c); set(c, x)  ==>  let x = get(c)
    fn is_put_back(&mut self, args: &[Atom], block: BlockId) -> bool {
        let is_pure = |expr: &Expr| matches!(expr, Expr::Ctor(..)) || matches!(expr, Expr::Prim(it, _) if it.is_pure());
        let mut recent = self.new.blocks[block].stmts.iter_mut().rev().take(MAX_RECALLED);
        match recent.find(|stmt| !is_pure(&stmt.expr)) {
            Some(Stmt { var, expr: Expr::Prim(prim @ (Prim::RefTake | Prim::RefGet), cell) })
                if args == [cell[0], (*var).into()] =>
            {
                *prim = Prim::RefGet;
                true
            }
            _ => false,
        }
    }

    /// The constructor and fields of a value, if it was built here or has been matched on the way.
    fn taken_apart(&self, value: Atom, path: &Path) -> Option<(Ctor, &[Atom])> {
        let var = match value {
            Atom::Ctor(ctor) => return Some((ctor, &[])),
            other => other.as_var()?,
        };
        if let Known::Ctor(block, at) = self.known[var]
            && let Expr::Ctor(ctor, fields) = &self.new.blocks[block].stmts[at as usize].expr
        {
            return Some((*ctor, fields));
        }
        self.available.matched(path.run, value)
    }

    /// match C(a) { C(x) => e, .. }  ==>  e[a/x]
    fn write_match(&mut self, subject: Atom, arms: &[(Ctor, BlockId)], default: Option<BlockId>, path: Path) {
        if let Some((ctor, fields)) = self.taken_apart(subject, &path) {
            match (arms.iter().find(|arm| arm.0 == ctor), default) {
                (Some(&(_, arm)), _) => self.go_to(arm, fields.into(), path),
                (None, Some(default)) => self.go_to(default, Atoms::new(), path),
                (None, None) => {}
            }
            return;
        }
        if subject.as_var().is_none() {
            return;
        }
        let ruled_out = self.available.ruled_out(path.run, subject);
        let possible = || arms.iter().filter(|arm| !ruled_out.contains(&arm.0));
        if let (None, Some(default)) = (possible().next(), default) {
            return self.go_to(default, Atoms::new(), path);
        }
        let mut new_arms = Vec::with_capacity(arms.len());
        for &(ctor, arm) in possible() {
            let block = self.new.blocks.push(Block::default());
            let old = self.old;
            let fields: Atoms =
                old.blocks[arm].params.iter().map(|&field| self.new_param(block, old.vars[field])).collect();
            let run = self.available.enter(path.run, Shown::Is(subject, ctor, Atoms::from_slice(&fields)));
            let path = Path { block, renamed: SmallVec::from_slice(&path.renamed), run };
            self.edges[arm].push(Edge { args: fields, path });
            new_arms.push((ctor, block));
        }
        let default = default.map(|arm| {
            let block = self.new.blocks.push(Block::default());
            let run = self.available.enter(path.run, Shown::IsNot(subject, arms.iter().map(|arm| arm.0).collect()));
            self.edges[arm].push(Edge {
                args: Atoms::new(),
                path: Path { block, run, renamed: SmallVec::from_slice(&path.renamed) },
            });
            block
        });
        self.end(&path, End::Match(subject, new_arms, default));
    }

    fn go_to(&mut self, target: BlockId, args: Atoms, path: Path) {
        if let OldBlock { new_head: Some(head), varies: Some(varies), .. } = &self.blocks[target] {
            let args = args.into_iter().zip(varies).filter(|it| *it.1).map(|it| it.0).collect();
            return self.end(&path, End::Jump(*head, args));
        }
        if self.copies_in_a_row < MAX_COPIES_IN_A_ROW && self.is_worth_copying(target, &args, &path) {
            self.blocks[target].is_copied = true;
            self.old.blocks[target].params.iter().zip(args).for_each(|(&param, arg)| self.define(param, arg));
            self.copies_in_a_row += 1;
            self.write(target, path);
            self.copies_in_a_row -= 1;
        } else {
            self.edges[target].push(Edge { args, path });
        }
    }

    /// Whether the block only leaves, or would branch on a known value or call a known closure if it were entered here.
    fn is_worth_copying(&self, target: BlockId, args: &[Atom], path: &Path) -> bool {
        let block = &self.old.blocks[target];
        if self.blocks[target].varies.is_some() || block.stmts.len() > MAX_COPIED || path.renamed.len() > MAX_RENAMED {
            return false;
        }
        let mut local: SmallVec<[(Var, Option<Atom>); 8]> =
            block.params.iter().zip(args).map(|(&param, &arg)| (param, Some(arg))).collect();
        let value = |local: &[(Var, Option<Atom>)], atom: Atom| {
            local.iter().find(|it| atom == it.0.into()).map_or_else(|| Some(self.value(atom)), |it| it.1)
        };
        for stmt in &block.stmts {
            let folded = match &stmt.expr {
                Expr::Prim(prim, operands) => {
                    let operands: Option<Atoms> = operands.iter().map(|&atom| value(&local, atom)).collect();
                    operands.and_then(|it| fold(*prim, &it).or_else(|| self.available.computed(path.run, *prim, &it)))
                }
                Expr::Ctor(..) => None,
                _ => return false,
            };
            local.push((stmt.var, folded));
        }
        match &block.end {
            End::Match(subject, ..) => value(&local, *subject).is_some_and(|it| self.taken_apart(it, path).is_some()),
            End::Tail(Expr::Apply(apply)) => {
                let closure = value(&local, apply.closure).and_then(Atom::as_var);
                closure.is_some_and(|var| matches!(self.known[var], Known::Closure))
            }
            End::Return(_) => block.stmts.len() <= 1,
            End::Jump(..) | End::Unreachable => block.stmts.is_empty(),
            End::Tail(_) | End::Fail(..) => false,
        }
    }
}
