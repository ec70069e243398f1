//! Parses expressions and statements.

use super::ast::{Arm, Expr, ExprKind, Lambda, Record, Stmt, Use};
use super::parser::{Parse, Parser};
use super::pattern::binding;
use super::token::{Role, TokenKind as T};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::typed::{BinaryOp, UnaryOp};

const COMPARISON: u8 = 3;

/// An operator and its precedence: the higher, the tighter.
fn binary_operator(token: T) -> Option<(BinaryOp, u8)> {
    Some(match token {
        T::BarBar => (BinaryOp::Or, 1),
        T::AndAnd => (BinaryOp::And, 2),
        T::Equal => (BinaryOp::Equal, COMPARISON),
        T::NotEqual => (BinaryOp::NotEqual, COMPARISON),
        T::Less => (BinaryOp::Less, COMPARISON),
        T::LessEqual => (BinaryOp::LessEqual, COMPARISON),
        T::Greater => (BinaryOp::Greater, COMPARISON),
        T::GreaterEqual => (BinaryOp::GreaterEqual, COMPARISON),
        T::Plus => (BinaryOp::Add, 4),
        T::Minus => (BinaryOp::Subtract, 4),
        T::PlusPlus => (BinaryOp::Concat, 4),
        T::Star => (BinaryOp::Multiply, 5),
        T::Slash => (BinaryOp::Divide, 5),
        T::Percent => (BinaryOp::Remainder, 5),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parse<Expr> {
        self.nested(|parser| parser.operators(0))
    }

    fn node(&self, start: Span, kind: ExprKind) -> Expr {
        Expr { kind, span: self.since(start) }
    }

    fn operators(&mut self, loosest: u8) -> Parse<Expr> {
        let start = self.span();
        let mut left = self.operand()?;
        let mut has_compared = false;
        while let Some((operator, precedence)) = binary_operator(self.peek()).filter(|found| found.1 >= loosest) {
            if precedence == COMPARISON && std::mem::replace(&mut has_compared, true) {
                let error = Diagnostic::new(Kind::Syntax, self.span(), "comparisons do not chain");
                return Err(self.fail(error.note("join two with `&&`, or put one in parentheses")));
            }
            self.mark(Role::Infix);
            self.advance();
            let right = self.nested(|parser| parser.operators(precedence + 1))?;
            self.link()?;
            left = self.node(start, ExprKind::Binary(operator, Box::new(left), Box::new(right)));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parse<Expr> {
        let start = self.span();
        if matches!(self.peek(), T::Minus | T::Bang) && !self.at_literal() {
            self.mark(Role::Prefix);
            let operator = if self.advance().kind == T::Minus { UnaryOp::Negate } else { UnaryOp::Not };
            let operand = self.nested(Self::operand)?;
            return Ok(self.node(start, ExprKind::Unary(operator, Box::new(operand))));
        }
        let mut subject = self.primary()?;
        loop {
            let kind = if self.peek() == T::OpenParen {
                self.call(subject)?
            } else if self.eat(T::Dot) {
                ExprKind::Field(Box::new(subject), Box::new(self.name(T::Lower, "a field's label")?))
            } else {
                return Ok(subject);
            };
            self.link()?;
            subject = self.node(start, kind);
        }
    }

    fn call(&mut self, callee: Expr) -> Parse<ExprKind> {
        let ExprKind::Ctor(ctor) = callee.kind else {
            return Ok(ExprKind::Call(Box::new(callee), self.parenthesised(Self::expression)?));
        };
        let opening = self.span();
        self.advance();
        let base = self.eat(T::DotDot).then(|| self.expression()).transpose()?;
        if base.is_some() && !(self.eat(T::Comma) && self.peek() == T::Lower && self.ahead(1) == T::Colon) {
            return Err(self.expected_with("a label", "an update names the fields that it replaces, one or more"));
        }
        let fields = self.fields(Self::expression)?;
        if self.peek() == T::DotDot {
            return Err(self.expected_with("`)`", "in an update, `..` and the old value stand first"));
        }
        self.close_list(opening, T::CloseParen)?;
        Ok(if fields.labels.is_empty() {
            ExprKind::Call(Box::new(Expr { kind: ExprKind::Ctor(ctor), span: callee.span }), fields.values)
        } else {
            ExprKind::Record(Box::new(Record { ctor: *ctor, base, fields }))
        })
    }

    fn primary(&mut self) -> Parse<Expr> {
        let start = self.span();
        let kind = match self.peek() {
            T::Lower if !(self.at_prefix() && self.ahead(2) == T::Upper) => {
                ExprKind::Variable(self.advance().text(self.text).into())
            }
            T::Lower | T::Upper => ExprKind::Ctor(Box::new(self.path(T::Upper, "a constructor")?)),
            T::OpenParen => match <[Expr; 1]>::try_from(self.grouped(Self::expression)?) {
                Ok([grouped]) => return Ok(grouped),
                Err(items) => ExprKind::Tuple(items),
            },
            T::OpenBracket => self.list_syntax(Self::expression).map(|(items, tail)| ExprKind::List(items, tail))?,
            T::OpenBrace => return self.block(),
            T::Bar | T::BarBar => self.lambda()?,
            T::If => return self.conditional(),
            T::Match => self.match_()?,
            T::Handle => return self.handle(),
            T::Mask => self.mask()?,
            _ if self.at_literal() => ExprKind::Literal(self.literal()?),
            T::Fn => {
                return Err(self.expected_with("an expression", "a function without a name is written `|x| x + 1`"));
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.node(start, kind))
    }

    fn lambda(&mut self) -> Parse<ExprKind> {
        let mut params = Vec::new();
        if !self.eat(T::BarBar) {
            self.mark(Role::Prefix);
            self.advance();
            params = self.separated(&[T::Bar, T::BarBar], |parser| {
                Ok((parser.single_pattern()?, parser.type_after(T::Colon)?))
            })?;
            if !self.eat_closing_sign(T::BarBar, T::Bar, T::Bar) {
                return Err(self.expected("`,` or `|`"));
            }
        }
        Ok(ExprKind::Lambda(Box::new(Lambda { params, result: None, row: None, body: self.expression()? })))
    }

    fn conditional(&mut self) -> Parse<Expr> {
        let start = self.span();
        self.advance();
        let first = (self.expression()?, self.block()?);
        let mut further = Vec::new();
        let mut otherwise = None;
        while otherwise.is_none() && self.eat(T::Else) {
            let start = self.span();
            if self.eat(T::If) {
                further.push((start, (self.expression()?, self.block()?)));
            } else {
                otherwise = Some(Box::new(self.block()?));
            }
        }
        let branch = |(condition, then), otherwise| ExprKind::If(Box::new(condition), Box::new(then), otherwise);
        for (start, case) in further.into_iter().rev() {
            self.link()?;
            otherwise = Some(Box::new(self.node(start, branch(case, otherwise))));
        }
        Ok(self.node(start, branch(first, otherwise)))
    }

    fn match_(&mut self) -> Parse<ExprKind> {
        self.advance();
        let subject = self.expression()?;
        let arms = self.cases(
            |parser| Ok((parser.pattern()?, parser.eat(T::If).then(|| parser.expression()).transpose()?)),
            |(pattern, guard), body| Arm { pattern, guard, body },
        )?;
        Ok(ExprKind::Match(Box::new(subject), arms))
    }

    /// `{ head => body, … }`: the arms of a `match`, or the clauses of a handler.
    pub(super) fn cases<H, V>(&mut self, head: fn(&mut Self) -> Parse<H>, join: fn(H, Expr) -> V) -> Parse<Vec<V>> {
        let opening = self.span();
        self.expect(T::OpenBrace)?;
        let mut cases = Vec::new();
        while !self.eat_closing_brace(opening)? {
            self.mark(Role::First);
            let head = head(self)?;
            self.expect(T::FatArrow)?;
            let is_braced = self.at_braced();
            cases.push(join(head, self.leading_expression()?));
            if !self.eat(T::Comma) && !is_braced && self.peek() != T::CloseBrace {
                self.eat_closing_brace(opening)?;
                return Err(self.expected("`,` or `}`"));
            }
        }
        Ok(cases)
    }

    fn at_braced(&self) -> bool {
        matches!(self.peek(), T::If | T::Match | T::Mask | T::OpenBrace)
    }

    /// An expression where a statement starts: one that ends with braces ends there.
    fn leading_expression(&mut self) -> Parse<Expr> {
        if !self.at_braced() {
            return self.expression();
        }
        let braced = self.nested(Self::primary)?;
        let goes_on = binary_operator(self.peek()).is_some() || self.peek() == T::Dot;
        if goes_on && !matches!(self.peek(), T::Minus | T::BarBar) {
            let note = "an `if`, `match`, `mask` or block ends at its `}` here: put it in parentheses to go on";
            return Err(self.expected_with("the end of the expression", note));
        }
        Ok(braced)
    }

    fn handle(&mut self) -> Parse<Expr> {
        let start = self.span();
        self.advance();
        let mut body = self.expression()?;
        self.mark(Role::Infix);
        self.expect(T::With)?;
        loop {
            let handler = self.path(T::Lower, "a handler's name")?;
            let args = self.parenthesised(Self::expression)?;
            let used = Use { span: self.since(handler.span), handler, args };
            self.link()?;
            body = self.node(start, ExprKind::Handle(Box::new(body), Box::new(used)));
            if !self.eat_infix(T::Pipe) {
                return Ok(body);
            }
        }
    }

    fn mask(&mut self) -> Parse<ExprKind> {
        self.advance();
        self.expect(T::OpenBracket)?;
        let effect = self.path(T::Upper, "an effect's name")?;
        self.expect(T::CloseBracket)?;
        Ok(ExprKind::Mask(Box::new(effect), Box::new(self.block()?)))
    }

    pub(super) fn block(&mut self) -> Parse<Expr> {
        let opening = self.span();
        self.expect(T::OpenBrace)?;
        let mut statements = Vec::new();
        let mut result = None;
        while !self.eat_closing_brace(opening)? {
            if self.eat(T::Semicolon) {
                continue;
            }
            self.mark(Role::First);
            let start = self.position;
            match self.statement(opening) {
                Ok(Stmt::Expr(last)) if self.peek() == T::CloseBrace => result = Some(Box::new(last)),
                Ok(statement) => statements.push(statement),
                Err(_) => self.skip_statement(start)?,
            }
        }
        Ok(self.node(opening, ExprKind::Block(statements, result)))
    }

    /// Leaves the `;` that follows.
    fn statement(&mut self, opening: Span) -> Parse<Stmt> {
        if self.peek() == T::Fn && self.ahead(1) != T::OpenParen {
            return self.nested(Self::local_function);
        }
        if self.eat(T::Let) {
            let (pattern, ty) = (self.pattern()?, self.type_after(T::Colon)?);
            self.expect(T::Assign)?;
            let value = self.expression()?;
            return if self.peek() == T::Semicolon {
                Ok(Stmt::Let(pattern, ty.map(Box::new), value))
            } else {
                Err(self.expected("`;`"))
            };
        }
        let (is_braced, at_return) = (self.at_braced(), self.at_word("return"));
        let value = self.leading_expression()?;
        if is_braced || matches!(self.peek(), T::Semicolon | T::CloseBrace) {
            return Ok(Stmt::Expr(value));
        }
        self.eat_closing_brace(opening)?;
        Err(match self.peek() {
            T::Assign => self.expected_with("`;` or `}`", "variables do not change: bind a new one with `let`"),
            _ if at_return => {
                self.expected_with("`;` or `}`", "there is no `return`: a block's value is its last expression")
            }
            _ => self.expected("`;` or `}`"),
        })
    }

    fn local_function(&mut self) -> Parse<Stmt> {
        self.advance();
        let name = self.name(T::Lower, "a function's name")?;
        let params = self.parenthesised(|parser| {
            Ok((binding(parser.name(T::Lower, "a parameter")?), parser.type_after(T::Colon)?))
        })?;
        let lambda = Lambda { params, result: self.type_after(T::Arrow)?, row: self.effects()?, body: self.block()? };
        Ok(Stmt::Fn(name, Box::new(lambda)))
    }
}
