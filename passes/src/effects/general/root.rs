//! The way into a group from code that has no evidence, and the way out for operations that escape.

use super::evidence::Evidence;
use super::outside::Endings;
use super::{Group, Level, Piece, call, tail_call};
use crate::effects::layer::apply;
use crate::effects::{Fuser, Origin};
use effc_ir::core::{Atoms, Builder, Ctor, Effects, End, FuncId};

impl Fuser<'_> {
    /// root(a) = inner[group](no evidence, a),  and  root[group] = inner[group]
    ///
    /// The second equation bounds the copies: under its own group, a root goes on with the evidence that there is.
    /// With `is_apart`, no record that exists already can be mistaken for one that stands on this root.
    pub fn root(&mut self, group: &Group, inner: FuncId, effects: &Effects, is_apart: bool) -> FuncId {
        let name = self.elaborator.core.text(self.function(inner).name).to_owned();
        let header = (Piece::Root(inner, is_apart), &name[..], self.arity(inner));
        let root = self.piece_with(group, header, effects, |fuser, code, args| {
            let escapes = effects.iter().any(|(effect, is_scoped, _)| group.escaping.contains(&(effect, is_scoped)));
            let level = if escapes { Level::Captures } else { Level::Resumes };
            let own = fuser.effects(inner);
            let level = if own.mentions(Level::Resumes.mark()) { level } else { group.level(&own) };
            let evidence = fuser.root_evidence(code, group, is_apart);
            let outcome = call(code, fuser.translated(group, level, inner), &[&evidence.atoms(), args]);
            // Reified functions may be very many, so they share their loops, and box their results.
            let key = Some(inner).filter(|_| !group.members.is_empty());
            let leaf = fuser.piece_ctor(group, Piece::RootLoop(key, Effects::default()), "Finished", 1);
            let endings = fuser.endings(code, group, level, outcome, leaf);
            let endings = Endings { capture: endings.capture.filter(|_| escapes), ..endings };
            fuser.end_at_root(code, group, endings, (key, leaf), effects);
        });
        self.info[root].origin = Origin::Root(group.id, inner);
        root
    }

    fn root_evidence(&mut self, code: &mut Builder, group: &Group, is_apart: bool) -> Evidence {
        let root = self.no_evidence(code, group);
        if !is_apart || group.members.is_empty() {
            return root;
        }
        // A record of constants would be one static cell.
        let unique = code.prim(effc_ir::core::Prim::RefNew, &[]);
        let payload = code.ctor(self.named_ctor(group, "Apart", 1), &[unique]);
        Evidence { top: self.root_record(code, group, Some(payload)), ..root }
    }

    /// Capture(Leave(perform), frames)  ==>  frames(no evidence, perform())
    fn end_at_root(
        &mut self,
        code: &mut Builder,
        group: &Group,
        endings: Endings,
        key: (Option<FuncId>, Ctor),
        effects: &Effects,
    ) {
        code.function.blocks[endings.done.0].end = End::Return(endings.done.1);
        let Some((block, captured)) = endings.capture else { return };
        let again = self.piece_with(
            group,
            (Piece::RootLoop(key.0, effects.clone()), "root", 2),
            effects,
            |fuser, code, params| {
                let request = fuser.fields(code, params[0], group.ctors.signal)[1];
                let perform = code.unpack(request, fuser.named_ctor(group, "Leave", 1), 1)[0];
                let answer = code.bind(apply(perform, Atoms::new(), effects.clone()));
                let evidence = fuser.root_evidence(code, group, true);
                let result = call(code, fuser.resume(group), &[&params[1..], &evidence.atoms(), &[answer]]);
                let endings = fuser.resumed_endings(code, group, result, key.1);
                fuser.end_at_root(code, group, endings, key, effects);
            },
        );
        code.current = block;
        tail_call(code, again, &[&captured]);
    }
}
