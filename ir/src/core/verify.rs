//! Checks that a core function is well formed: each use is dominated by one definition, and all arities agree.

use super::{BlockId, End, Expr, FuncId, Function, Program, Var};
use cranelift_entity::SecondaryMap;

impl Program {
    pub fn verify(&self, func: FuncId, is_first_order: bool) -> Result<(), String> {
        let function = &self.functions[func];
        let order = function.reverse_postorder();
        let mut predecessors: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
        for &id in &order {
            function.blocks[id].end.successors().into_iter().for_each(|next| predecessors[next].push(id));
        }
        require(predecessors[BlockId::ENTRY].is_empty(), || "the entry has a predecessor".into())?;
        for &id in &order {
            let block = &function.blocks[id];
            block.exprs().try_for_each(|expr| self.verify_expr(expr, is_first_order))?;
            let takes = |target: BlockId, count: usize| {
                require(function.blocks[target].params.len() == count, || format!("{id} gives {target} {count} values"))
            };
            match &block.end {
                End::Jump(target, args) => takes(*target, args.len())?,
                End::Match(_, arms, default) => {
                    for (count, arm) in
                        arms.iter().map(|arm| (self.ctors[arm.0].arity, arm.1)).chain(default.map(|it| (0, it)))
                    {
                        takes(arm, count)?;
                        require(predecessors[arm].len() == 1, || format!("the arm {arm} has another predecessor"))?;
                    }
                }
                End::Tail(Expr::Prim(..) | Expr::Ctor(..) | Expr::Closure(_)) => {
                    return Err(format!("{id} ends with no call"));
                }
                _ => {}
            }
        }
        verify_scopes(function, &order, &predecessors)
    }

    fn verify_expr(&self, expr: &Expr, is_first_order: bool) -> Result<(), String> {
        let (wanted, given) = match expr {
            Expr::Prim(prim, args) => (prim.signature().map_or(args.len(), |it| it.0.len()), args.len()),
            Expr::Ctor(ctor, args) => (self.ctors[*ctor].arity.max(1), args.len()),
            Expr::Call(func, args) => (self.functions[*func].params().len(), args.len()),
            _ => return require(!is_first_order, || format!("{expr:?} is not first order")),
        };
        require(wanted == given, || format!("{expr:?} needs {wanted} operands"))
    }
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint()) }
}

/// Walks the tree of dominators, with the variables in scope. The graph is reducible, so one pass finds that tree.
fn verify_scopes(
    function: &Function,
    order: &[BlockId],
    predecessors: &SecondaryMap<BlockId, Vec<BlockId>>,
) -> Result<(), String> {
    let mut position: SecondaryMap<BlockId, usize> = SecondaryMap::new();
    order.iter().enumerate().for_each(|(at, &id)| position[id] = at);
    let mut parent = vec![0; order.len()];
    let mut children = vec![Vec::new(); order.len()];
    for (at, &id) in order.iter().enumerate().skip(1) {
        let earlier = predecessors[id].iter().map(|&it| position[it]).filter(|&it| it < at);
        let common = earlier.rev().reduce(|mut a, mut b| {
            while a != b {
                (a, b) = (parent[a.max(b)], a.min(b));
            }
            a
        });
        parent[at] = common.unwrap_or(0);
        children[parent[at]].push(at);
    }
    let mut in_scope: SecondaryMap<Var, Option<bool>> = SecondaryMap::new();
    let mut stack = vec![(0, true)];
    while let Some((at, is_entering)) = stack.pop() {
        let block = &function.blocks[order[at]];
        if !is_entering {
            block
                .params
                .iter()
                .chain(block.stmts.iter().map(|stmt| &stmt.var))
                .for_each(|&var| in_scope[var] = Some(false));
            continue;
        }
        let mut fault = None;
        let mut uses = |in_scope: &SecondaryMap<Var, Option<bool>>, atom: &super::Atom| {
            fault = fault.or(atom.as_var().filter(|&var| in_scope[var] != Some(true)));
        };
        let params = block.params.iter().map(|&var| (var, None));
        for (var, expr) in params.chain(block.stmts.iter().map(|stmt| (stmt.var, Some(&stmt.expr)))) {
            expr.into_iter().for_each(|expr| expr.each_atom(|atom| uses(&in_scope, atom)));
            require(in_scope[var].replace(true).is_none(), || format!("{var} is defined twice"))?;
        }
        block.end.each_atom(|atom| uses(&in_scope, atom));
        fault.map_or(Ok(()), |var| Err(format!("{var} is out of scope in {}", order[at])))?;
        stack.push((at, false));
        stack.extend(children[at].iter().map(|&child| (child, true)));
    }
    Ok(())
}
