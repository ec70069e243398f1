use super::Error;
use effc_ir::interpret::quote;
use std::fmt;

/// An EIR value that holds no function. It displays as `show` writes it.
///
/// ```
/// use effc::Value;
///
/// let value = Value::from(vec![Some((1, "one")), None]);
/// assert_eq!(value.to_string(), r#"[Some((1, "one")), None]"#);
/// assert_eq!(Vec::<i64>::try_from(Value::from(vec![1, 2]))?, [1, 2]);
/// # Ok::<(), effc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An `Int`.
    Int(i64),
    /// A `Float`.
    Float(f64),
    /// A `Bool`.
    Bool(bool),
    /// A `Str`.
    Str(String),
    /// A tuple. `Unit` is the tuple of none.
    Tuple(Vec<Value>),
    /// A `List` or an `Array`.
    List(Vec<Value>),
    /// A value of any other declared type: its constructor's name, and its fields.
    Data(String, Vec<Value>),
}

macro_rules! scalars {
    ($($rust:ty => $variant:ident,)*) => {$(
        impl From<$rust> for Value {
            fn from(value: $rust) -> Value {
                Value::$variant(value)
            }
        }

        impl TryFrom<Value> for $rust {
            type Error = Error;

            fn try_from(value: Value) -> Result<$rust, Error> {
                match value {
                    Value::$variant(inner) => Ok(inner),
                    other => Err(other.is_not(stringify!($variant))),
                }
            }
        }
    )*};
}

scalars! { i64 => Int, f64 => Float, bool => Bool, String => Str, }

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Str(text.to_owned())
    }
}

impl From<()> for Value {
    fn from((): ()) -> Value {
        Value::Tuple(Vec::new())
    }
}

impl<A: Into<Value>, B: Into<Value>> From<(A, B)> for Value {
    fn from((first, second): (A, B)) -> Value {
        Value::Tuple(vec![first.into(), second.into()])
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Value {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(option: Option<T>) -> Value {
        match option {
            Some(value) => Value::Data("Some".to_owned(), vec![value.into()]),
            None => Value::Data("None".to_owned(), Vec::new()),
        }
    }
}

impl<T: Into<Value>, E: Into<Value>> From<Result<T, E>> for Value {
    fn from(result: Result<T, E>) -> Value {
        match result {
            Ok(value) => Value::Data("Ok".to_owned(), vec![value.into()]),
            Err(error) => Value::Data("Err".to_owned(), vec![error.into()]),
        }
    }
}

impl<T: TryFrom<Value, Error = Error>> TryFrom<Value> for Vec<T> {
    type Error = Error;

    fn try_from(value: Value) -> Result<Vec<T>, Error> {
        match value {
            Value::List(items) => items.into_iter().map(T::try_from).collect(),
            other => Err(other.is_not("List")),
        }
    }
}

impl Value {
    pub(super) fn is_not(&self, ty: &str) -> Error {
        let found = match self {
            Value::Tuple(fields) => format!("a tuple of {}", fields.len()),
            Value::List(_) => "a list".to_owned(),
            Value::Str(_) => "a string".to_owned(),
            Value::Data(name, fields) => format!("`{name}` with {} fields", fields.len()),
            scalar => format!("`{scalar}`"),
        };
        Error::Mismatch(format!("expected {ty}, found {found}"))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (name, open, items, close) = match self {
            Value::Int(number) => return write!(out, "{number}"),
            Value::Float(number) => return write!(out, "{number:?}"),
            Value::Bool(truth) => return write!(out, "{truth}"),
            Value::Str(text) => return out.write_str(&quote(text)),
            Value::Data(name, fields) if fields.is_empty() => return out.write_str(name),
            Value::Data(name, fields) => (name.as_str(), '(', fields, ')'),
            Value::Tuple(fields) => ("", '(', fields, ')'),
            Value::List(items) => ("", '[', items, ']'),
        };
        write!(out, "{name}{open}")?;
        for (index, item) in items.iter().enumerate() {
            write!(out, "{}{item}", if index == 0 { "" } else { ", " })?;
        }
        write!(out, "{close}")
    }
}
