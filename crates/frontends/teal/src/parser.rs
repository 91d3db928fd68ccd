//! A recursive-descent parser with a limit on nesting.

use crate::error::{Fault, fault};
use crate::lexer::{Kind, Token, Tokens};
use crate::syntax::{Expression, ExpressionKind, File, Function, Name, Statement, StatementKind};

/// Parsing, lowering and dropping each recurse on nesting, and this keeps them within 1 MiB.
pub const DEEPEST: usize = 200;

const LEVELS: [&[&str]; 5] =
    [&["or"], &["and"], &["==", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

pub fn parse(text: &str) -> Result<File, Fault> {
    let mut tokens = Tokens::new(text);
    let mut parser = Parser { token: tokens.next()?, tokens, last_end: 0, depth: 0 };
    let mut file = File::default();
    while parser.eat("import")? {
        let mut path = vec![parser.name()?];
        while parser.eat("::")? {
            path.push(parser.name()?);
        }
        if path.len() < 2 {
            return fault(
                &path[0].span,
                "an import names a module and an item in it, as in `import lib::f;`",
            );
        }
        parser.expect(";")?;
        file.imports.push(path);
    }
    while parser.token.kind != Kind::End {
        if parser.eat("var")? {
            file.globals.push(parser.variable()?);
        } else if parser.eat("fun")? {
            file.functions.push(parser.function()?);
        } else if parser.token.text == "import" {
            return fault(&parser.token.span, "imports must come before all declarations");
        } else {
            return parser.unexpected("`fun` or `var`");
        }
    }
    Ok(file)
}

struct Parser<'t> {
    tokens: Tokens<'t>,
    token: Token<'t>,
    last_end: usize,
    depth: usize,
}

impl<'t> Parser<'t> {
    fn advance(&mut self) -> Result<Token<'t>, Fault> {
        self.last_end = self.token.span.end;
        Ok(std::mem::replace(&mut self.token, self.tokens.next()?))
    }

    fn eat(&mut self, text: &str) -> Result<bool, Fault> {
        Ok(self.token.text == text && self.advance().map(|_| true)?)
    }

    fn expect(&mut self, text: &str) -> Result<(), Fault> {
        if self.eat(text)? { Ok(()) } else { self.unexpected(&format!("`{text}`")) }
    }

    fn unexpected<T>(&self, expected: &str) -> Result<T, Fault> {
        let Token { text, span, kind } = &self.token;
        let later = match *text {
            "for" => "`for` belongs",
            "nonnull" => "`nonnull` belongs",
            "type" | "record" | "." => "records belong",
            "class" | "self" => "classes belong",
            _ if *kind == Kind::End => {
                return fault(span, format!("expected {expected}, but the file ends here"));
            }
            _ if *kind == Kind::String => {
                return fault(span, format!("expected {expected}, found a string"));
            }
            _ => return fault(span, format!("expected {expected}, found `{text:.40}`")),
        };
        fault(span, format!("{later} to Teal-1 to Teal-3; only Teal-0 is supported"))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        if self.depth == DEEPEST {
            return fault(
                &self.token.span,
                format!("nesting is deeper than the limit of {DEEPEST}"),
            );
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn name(&mut self) -> Result<Name, Fault> {
        if self.token.kind != Kind::Name {
            return self.unexpected("a name");
        }
        self.advance().map(|token| Name { text: token.text.into(), span: token.span })
    }

    fn list<T>(
        &mut self,
        close: &str,
        item: fn(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut items = Vec::new();
        while !self.eat(close)? {
            if !items.is_empty() && !self.eat(",")? {
                return self.unexpected(&format!("`,` or `{close}`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Types are read and not enforced. Returns whether it is an array type.
    fn ty(&mut self) -> Result<bool, Fault> {
        let mut arrays = 0;
        while self.eat("array")? {
            self.expect("[")?;
            arrays += 1;
        }
        if self.token.kind == Kind::Name && self.token.text != "nonnull" {
            return fault(
                &self.token.span,
                "unknown type; named types belong to Teal-1 to Teal-3, and only Teal-0 is supported",
            );
        } else if !(self.eat("int")? || self.eat("string")? || self.eat("any")?) {
            return self.unexpected("a type");
        }
        (0..arrays).try_for_each(|_| self.expect("]")).map(|()| arrays > 0)
    }

    fn annotation(&mut self) -> Result<(), Fault> {
        if self.eat(":")? { self.ty().map(drop) } else { Ok(()) }
    }

    fn binder(&mut self) -> Result<Name, Fault> {
        let name = self.name()?;
        self.annotation().map(|()| name)
    }

    fn variable(&mut self) -> Result<(Name, Option<Expression>), Fault> {
        let name = self.binder()?;
        let value = if self.eat(":=")? { Some(self.expression()?) } else { None };
        self.expect(";").map(|()| (name, value))
    }

    fn function(&mut self) -> Result<Function, Fault> {
        let name = self.name()?;
        self.expect("(")?;
        let parameters = self.list(")", Self::binder)?;
        self.annotation()?;
        self.expect("=")?;
        Ok(Function { name, parameters, body: self.statement()? })
    }

    fn block(&mut self) -> Result<Statement, Fault> {
        if self.token.text == "{" { self.statement() } else { self.unexpected("`{`") }
    }

    fn statement(&mut self) -> Result<Statement, Fault> {
        let start = self.token.span.start;
        let kind = self.nested(Self::statement_kind)?;
        Ok(Statement { span: start..self.last_end, kind })
    }

    fn statement_kind(&mut self) -> Result<StatementKind, Fault> {
        if self.eat("{")? {
            let mut statements = Vec::new();
            while !self.eat("}")? {
                if self.token.kind == Kind::End {
                    return self.unexpected("`}`");
                }
                statements.push(self.statement()?);
            }
            Ok(StatementKind::Block(statements))
        } else if self.eat("if")? {
            let mut arms = vec![(self.expression()?, self.block()?)];
            while self.eat("else")? {
                if !self.eat("if")? {
                    return Ok(StatementKind::If(arms, Some(Box::new(self.block()?))));
                }
                arms.push((self.expression()?, self.block()?));
            }
            Ok(StatementKind::If(arms, None))
        } else if self.eat("while")? {
            Ok(StatementKind::While(self.expression()?, Box::new(self.block()?)))
        } else {
            self.simple_statement()
        }
    }

    fn simple_statement(&mut self) -> Result<StatementKind, Fault> {
        if self.eat("var")? {
            return self.variable().map(|(name, value)| StatementKind::Variable(name, value));
        }
        let first = self.token.clone();
        let kind = match self.eat("return")? {
            true => StatementKind::Return(self.expression()?),
            false => match (self.expression()?, self.eat(":=")?) {
                (target, true) => StatementKind::Assign(target, self.expression()?),
                (value, false) => StatementKind::Evaluate(value),
            },
        };
        if first.text == "for" && self.token.text != ";" {
            self.token = first;
        }
        self.expect(";").map(|()| kind)
    }

    fn expression(&mut self) -> Result<Expression, Fault> {
        self.nested(|this| this.chain(0))
    }

    /// Operators of precedence `lowest` and tighter.
    fn chain(&mut self, lowest: usize) -> Result<Expression, Fault> {
        let mut left = self.unary()?;
        let operator = |this: &Self, level: usize| {
            LEVELS[level].iter().copied().find(|&text| text == this.token.text)
        };
        for level in (lowest..LEVELS.len()).rev() {
            let mut rest = Vec::new();
            while let Some(operator) = operator(self, level) {
                self.advance()?;
                rest.push((operator, self.nested(|this| this.chain(level + 1))?));
            }
            if !rest.is_empty() {
                left = Expression {
                    span: left.span.clone(),
                    kind: ExpressionKind::Chain(Box::new(left), rest),
                };
            }
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expression, Fault> {
        let span = self.token.span.clone();
        let kind = if self.eat("not")? {
            ExpressionKind::Not(Box::new(self.nested(Self::unary)?))
        } else if !self.eat("-")? {
            let (base, mut indices) = (self.atom()?, Vec::new());
            while self.eat("[")? {
                indices.push(self.expression()?);
                self.expect("]")?;
            }
            if indices.is_empty() {
                return Ok(base);
            }
            ExpressionKind::Index(Box::new(base), indices)
        } else if self.token.kind == Kind::Number {
            self.number(-1)?
        } else {
            ExpressionKind::Negate(Box::new(self.nested(Self::unary)?))
        };
        Ok(Expression { span, kind })
    }

    fn number(&mut self, sign: i128) -> Result<ExpressionKind, Fault> {
        let Token { text, span, .. } = self.advance()?;
        let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
        if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
            return fault(&span, "this is not a number");
        } else if radix == 10 && digits.len() > 1 && digits.starts_with('0') {
            return fault(&span, "a number may not start with 0");
        }
        match i128::from_str_radix(digits, radix)
            .ok()
            .and_then(|number| i64::try_from(number * sign).ok())
        {
            Some(number) => Ok(ExpressionKind::Integer(number)),
            None => fault(&span, "this number does not fit in 64 bits"),
        }
    }

    fn atom(&mut self) -> Result<Expression, Fault> {
        let Token { span, kind, .. } = self.token.clone();
        let kind = match kind {
            Kind::Number => self.number(1)?,
            Kind::String => self.advance().map(|_| ExpressionKind::String)?,
            Kind::Name => match (self.name()?, self.eat("(")?) {
                (name, true) => ExpressionKind::Call(name, self.list(")", Self::expression)?),
                (name, false) => ExpressionKind::Variable(name),
            },
            _ if self.eat("null")? => ExpressionKind::Null,
            _ if self.eat("[")? => ExpressionKind::Array(self.list("]", Self::expression)?),
            _ if self.eat("new")? => {
                if !self.ty()? {
                    return fault(&span, "`new` makes only arrays, as in `new array[int](3)`");
                }
                self.expect("(")?;
                let length = self.expression()?;
                self.expect(")").map(|()| ExpressionKind::New(Box::new(length)))?
            }
            _ if self.eat("(")? => {
                let inner = self.expression()?;
                self.annotation()?;
                return self.expect(")").map(|()| inner);
            }
            _ => return self.unexpected("an expression"),
        };
        Ok(Expression { span, kind })
    }
}
