//! Checks that a core function is well formed: each use is dominated by one definition, and all arities agree.

use super::{Atom, BlockId, End, Expr, FuncId, Function, Program, Var};
use crate::graph::Dominators;
use cranelift_entity::SecondaryMap;

impl Program {
    pub fn verify(&self, func: FuncId, is_first_order: bool) -> Result<(), String> {
        let function = &self.functions[func];
        let order = function.reverse_postorder();
        let predecessors = function.predecessors(&order);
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
                End::Tail(expr) if !expr.is_call() => {
                    return Err(format!("{id} ends with no call"));
                }
                _ => {}
            }
        }
        verify_scopes(function, &order, &Dominators::new(&order, |id| &predecessors[id]))
    }

    fn verify_expr(&self, expr: &Expr, is_first_order: bool) -> Result<(), String> {
        let (wanted, given) = match expr {
            Expr::Prim(prim, args) => (prim.signature().map_or(args.len(), |it| it.0.len()), args.len()),
            Expr::Ctor(ctor, args) => (self.ctors[*ctor].arity.max(1), args.len()),
            Expr::Call(func, args, _) => (self.functions[*func].params().len(), args.len()),
            _ => return require(!is_first_order, || format!("{expr:?} is not first order")),
        };
        require(wanted == given, || format!("{expr:?} needs {wanted} operands"))
    }
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint()) }
}

fn verify_scopes(function: &Function, order: &[BlockId], dominators: &Dominators<BlockId>) -> Result<(), String> {
    let mut homes: SecondaryMap<Var, Option<BlockId>> = SecondaryMap::new();
    for &id in order {
        let block = &function.blocks[id];
        let mut stray = None;
        let mut check = |homes: &SecondaryMap<Var, Option<BlockId>>, atom: &Atom| {
            stray =
                stray.or(atom.as_var().filter(|&var| !homes[var].is_some_and(|home| dominators.dominates(home, id))));
        };
        let params = block.params.iter().map(|&var| (var, None));
        for (var, expr) in params.chain(block.stmts.iter().map(|stmt| (stmt.var, Some(&stmt.expr)))) {
            expr.into_iter().for_each(|expr| expr.each_atom(|atom| check(&homes, atom)));
            require(homes[var].replace(id).is_none(), || format!("{var} is defined twice"))?;
        }
        block.end.each_atom(|atom| check(&homes, atom));
        stray.map_or(Ok(()), |var| Err(format!("{var} is out of scope in {id}")))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::core::{Atom, Builder, End, Prim, Program, Text};

    fn complaint(write: impl FnOnce(&mut Builder) -> End) -> String {
        let (mut program, mut builder) = (Program::default(), Builder::new(Text::EMPTY));
        let end = write(&mut builder);
        let func = program.functions.push(builder.finish(end));
        program.verify(func, true).unwrap_err()
    }

    #[test]
    fn a_value_of_one_arm_is_out_of_scope_in_the_other() {
        let found = complaint(|builder| {
            let condition = builder.params(1)[0];
            let (yes, no) = builder.branch(condition);
            builder.current = yes;
            let value = builder.prim(Prim::CountOnes, &[Atom::Int(1)]);
            builder.current = no;
            End::Return(value)
        });
        assert!(found.contains("out of scope"), "{found}");
    }

    #[test]
    fn a_jump_gives_each_parameter() {
        let found = complaint(|builder| End::Jump(builder.block(1).0, Default::default()));
        assert!(found.contains("gives b1 0 values"), "{found}");
    }
}
