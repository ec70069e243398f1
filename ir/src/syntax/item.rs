//! Parses the items of a file.

use super::ast::{
    Alias, Clause, CtorDecl, EffectDecl, ExprKind, Function, Handler, Import, Law, Module, Name, OpDecl, Param, Part,
    PartKind, TypeDecl, TypeKind,
};
use super::parser::{Failed, Parse, Parser};
use super::token::{Role, TokenKind as T};
use crate::diagnostic::{Diagnostic, Kind};
use crate::typed::BinaryOp;

impl Parser<'_> {
    pub(super) fn module(&mut self) -> Module {
        let mut module = Module::default();
        while self.peek() != T::End {
            let start = self.position;
            self.item_is_lost = false;
            self.mark(Role::First);
            if self.nested(|parser| parser.item(&mut module)).is_err() {
                self.skip_item(start);
            }
        }
        module
    }

    fn item(&mut self, module: &mut Module) -> Parse<()> {
        let errors = self.errors.len();
        let is_private = self.eat_word("private");
        if self.eat(T::Fn) {
            return self.function(is_private, &mut module.functions);
        } else if self.eat_word("const") {
            return self.constant(is_private, &mut module.functions);
        } else if self.eat(T::Type) {
            module.types.push(self.type_declaration(is_private)?);
        } else if self.eat_word("alias") {
            module.aliases.push(self.alias(is_private)?);
        } else if self.eat(T::Effect) {
            module.effects.push(self.effect(is_private)?);
        } else if self.eat(T::Handler) {
            let handler = self.handler(is_private)?;
            module.handlers.extend((self.errors.len() == errors).then_some(handler));
        } else if is_private {
            return Err(self.expected("`fn`, `const`, `type`, `alias`, `effect` or `handler` after `private`"));
        } else if self.eat(T::Import) {
            module.imports.push(self.import()?);
        } else if self.eat_word("law") {
            let law = self.law()?;
            module.laws.extend((self.errors.len() == errors).then_some(law));
        } else {
            let note = "an item starts with `fn`, `const`, `type`, `alias`, `effect`, `handler`, `law` or `import`";
            return Err(self.expected_with("an item", note));
        }
        Ok(())
    }

    fn import(&mut self) -> Parse<Import> {
        let (start, is_file) = (self.span(), self.peek() == T::String);
        let path = if is_file { self.string()? } else { self.module_name()? };
        let span = self.since(start);
        let prefix = self.eat_word("as").then(|| self.name(T::Lower, "a prefix")).transpose()?;
        Ok(Import { path, is_file, prefix, span })
    }

    fn module_name(&mut self) -> Parse<String> {
        let mut path = String::from(self.name(T::Lower, "a module's name, or a file's in quotes")?.text);
        while self.eat(T::Dot) {
            path = path + "." + &self.name(T::Lower, "a module's name")?.text;
        }
        Ok(path)
    }

    fn generics(&mut self) -> Parse<Vec<Name>> {
        if self.peek() != T::OpenBracket {
            return Ok(Vec::new());
        }
        self.list(T::OpenBracket, T::CloseBracket, |parser| parser.name(T::Lower, "a type variable"))
    }

    fn type_declaration(&mut self, is_private: bool) -> Parse<TypeDecl> {
        let (name, generics) = (self.name(T::Upper, "a type's name")?, self.generics()?);
        self.expect(T::Assign)?;
        self.eat_infix(T::Bar);
        let mut ctors = Vec::new();
        loop {
            ctors.push(self.constructor()?);
            if !self.eat_infix(T::Bar) {
                return Ok(TypeDecl { name, is_private, generics, ctors });
            }
        }
    }

    fn constructor(&mut self) -> Parse<CtorDecl> {
        let (name, opening) = (self.name(T::Upper, "a constructor")?, self.span());
        if self.peek() == T::OpenBracket {
            return Err(self.expected_with("`(` or `|`", "`type` declares constructors; `alias` names another type"));
        } else if !self.eat(T::OpenParen) {
            return Ok(CtorDecl { name, fields: Vec::new(), labels: Vec::new() });
        }
        let fields = self.fields(Self::ty)?;
        self.close_list(opening, T::CloseParen)?;
        if !fields.labels.is_empty() && fields.labels.len() < fields.values.len() {
            let error = Diagnostic::new(Kind::Syntax, fields.values[0].span, "this field has no label");
            return Err(self.fail(error.note("a constructor labels all its fields, or none")));
        }
        Ok(CtorDecl { name, fields: fields.values, labels: fields.labels })
    }

    fn alias(&mut self, is_private: bool) -> Parse<Alias> {
        let (name, generics) = (self.name(T::Upper, "an alias's name")?, self.generics()?);
        self.expect(T::Assign)?;
        let meaning = self.argument()?;
        if let TypeKind::Row(row) = &meaning.kind
            && let Some(tail) = &row.tail
        {
            let error = Diagnostic::new(Kind::Syntax, tail.span, "the row of an alias is closed");
            return Err(self.fail(error.note("put the variable after the alias, where that is used")));
        }
        Ok(Alias { name, is_private, generics, meaning })
    }

    /// A constant whose value is broken keeps its type, so that its uses are checked.
    fn constant(&mut self, is_private: bool, functions: &mut Vec<Function>) -> Parse<()> {
        let name = self.name(T::Lower, "a constant's name")?;
        if !self.eat(T::Colon) {
            return Err(self.expected_with("`:`", "a constant has its type written out"));
        }
        let result = Some(self.ty()?);
        self.expect(T::Assign)?;
        let errors = self.errors.len();
        let value = self.expression().ok();
        let outcome = if value.is_some() { Ok(()) } else { Err(Failed) };
        let (params, algebraic, body) = (Vec::new(), Vec::new(), value.filter(|_| self.errors.len() == errors));
        functions.push(Function { name, is_private, params, result, row: None, algebraic, is_constant: true, body });
        outcome
    }

    fn effect(&mut self, is_private: bool) -> Parse<EffectDecl> {
        let (name, generics) = (self.name(T::Upper, "an effect's name")?, self.generics()?);
        let opening = self.span();
        self.expect(T::OpenBrace)?;
        let mut ops = Vec::new();
        while !self.eat_closing_brace(opening)? {
            ops.push(self.operation()?);
            self.eat(T::Comma);
        }
        Ok(EffectDecl { name, is_private, generics, ops })
    }

    fn operation(&mut self) -> Parse<OpDecl> {
        self.mark(Role::First);
        let is_scoped = self.eat_word("scoped");
        if !is_scoped && !self.eat_word("op") {
            return Err(self.expected("`op`, `scoped` or `}`"));
        }
        let name = self.name(T::Lower, "an operation's name")?;
        let (mut values, mut scopes) = (Vec::new(), Vec::new());
        self.parenthesised(|parser| {
            parser.name(T::Lower, "a parameter")?;
            parser.expect(T::Colon)?;
            let at_scope = parser.at_word("scope") && parser.ahead(1) == T::OpenParen;
            if at_scope && !is_scoped {
                return Err(parser.expected_with("a type", "an operation with scopes is declared `scoped`, not `op`"));
            } else if at_scope {
                parser.advance();
                scopes.push(parser.parenthesised(Self::ty)?);
            } else if scopes.is_empty() {
                values.push(parser.ty()?);
            } else {
                return Err(parser.expected_with("`scope(…)`", "an operation's values stand before its scopes"));
            }
            Ok(())
        })?;
        if is_scoped && scopes.is_empty() {
            let error =
                Diagnostic::new(Kind::Syntax, name.span, format!("the scoped operation `{}` has no scope", name.text));
            return Err(self.fail(error.note("add a parameter such as `body: scope()`, or declare it with `op`")));
        }
        if is_scoped && self.peek() == T::Arrow {
            return Err(
                self.expected_with("`op`, `scoped` or `}`", "a scoped operation returns just what its scopes do")
            );
        }
        Ok(OpDecl { name, values, scopes, result: self.type_after(T::Arrow)? })
    }

    fn params(&mut self, may_be_state: bool) -> Parse<Vec<Param>> {
        self.parenthesised(|parser| {
            let is_state = may_be_state && parser.eat(T::Var);
            let name = parser.name(T::Lower, "a parameter")?;
            if !parser.eat(T::Colon) {
                return Err(parser.expected_with("`:`", "each parameter of a top-level item has its type written out"));
            }
            Ok(Param { name, ty: parser.ty()?, is_state })
        })
    }

    /// The variables that a `where` says are algebraic.
    fn algebraic_rows(&mut self) -> Parse<Vec<Name>> {
        if !self.eat_word("where") {
            return Ok(Vec::new());
        }
        self.separated(&[T::OpenBrace], |parser| {
            let name = parser.name(T::Lower, "a row variable")?;
            parser.expect(T::Colon)?;
            if parser.eat_word("algebraic") { Ok(name) } else { Err(parser.expected("`algebraic`")) }
        })
    }

    /// A function whose body is broken keeps its signature, so that its callers are checked.
    fn function(&mut self, is_private: bool, functions: &mut Vec<Function>) -> Parse<()> {
        let (name, params) = (self.name(T::Lower, "a function's name")?, self.params(false)?);
        let (result, row, algebraic) = (self.type_after(T::Arrow)?, self.effects()?, self.algebraic_rows()?);
        if self.peek() != T::OpenBrace {
            return Err(self.expected("`{`"));
        }
        let errors = self.errors.len();
        let body = self.block().ok();
        // Text that starts no item shows that a stray `}` has cut the body short.
        let is_cut_short = self.peek() != T::End && !self.at_item();
        let outcome = if body.is_some() { Ok(()) } else { Err(Failed) };
        let body = body.filter(|_| self.errors.len() == errors && !is_cut_short);
        functions.push(Function { name, is_private, params, result, row, algebraic, is_constant: false, body });
        outcome
    }

    fn handler(&mut self, is_private: bool) -> Parse<Handler> {
        let (name, params) = (self.name(T::Lower, "a handler's name")?, self.params(true)?);
        if !self.eat_word("for") {
            return Err(self.expected("`for` and the effects that it handles"));
        }
        let mut handles = vec![self.applied("an effect")?];
        while self.eat(T::Comma) {
            handles.push(self.applied("an effect")?);
        }
        let (row, algebraic) = (self.effects()?, self.algebraic_rows()?);
        let opening = self.span();
        self.expect(T::OpenBrace)?;
        let mut parts = vec![self.part()?];
        while !self.eat_closing_brace(opening)? {
            parts.push(self.part()?);
        }
        Ok(Handler { name, is_private, params, handles, row, algebraic, parts })
    }

    fn part(&mut self) -> Parse<Part> {
        self.mark(Role::First);
        let span = self.span();
        let kind = if self.eat_word("endo") {
            PartKind::Endo(self.name(T::Lower, "a type variable")?)
        } else if self.eat_word("base") {
            PartKind::Base(self.ty()?)
        } else if self.eat_word("indexed") {
            let has_level = [0, 1, 2].map(|at| self.ahead(at)) == [T::OpenParen, T::Lower, T::CloseParen]
                && self.ahead(3) != T::FatArrow;
            let level =
                if has_level { self.parenthesised(|parser| parser.name(T::Lower, "a name"))?.pop() } else { None };
            PartKind::Indexed(level, self.ty()?)
        } else {
            return Err(self
                .expected_with("`endo`, `base` or `indexed`", "clauses stand in a part, such as `base a => a { … }`"));
        };
        self.expect(T::FatArrow)?;
        let output = self.ty()?;
        let clauses = self.cases(
            |parser| Ok((parser.name(T::Lower, "a clause")?, parser.parenthesised(Self::pattern)?)),
            |(name, params), body| Clause { name, params, body },
        )?;
        Ok(Part { kind, span, output, clauses })
    }

    fn law(&mut self) -> Parse<Law> {
        let (name, params) = (self.name(T::Lower, "a law's name")?, self.params(false)?);
        self.expect(T::Colon)?;
        let start = self.position;
        let equation = self.expression()?;
        let ExprKind::Binary(BinaryOp::Equal, left, right) = equation.kind else {
            return Err(self.fail(Diagnostic::new(
                Kind::Syntax,
                equation.span,
                "a law is an equation: `left == right`",
            )));
        };
        let on_left =
            self.tokens[start..].iter().take_while(|token| token.end <= left.span.end && token.kind != T::End);
        let subjects = on_left.filter(|token| token.kind == T::Lower).map(|&token| self.name_of(token)).collect();
        Ok(Law { name, params, left: *left, right: *right, subjects })
    }
}
