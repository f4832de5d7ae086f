//! A Rust function that an embedded engine calls.

use std::sync::Arc;

use crate::row::{FromRow, OwnedRow, Reader, Shape};
use crate::value::{ToValue, Value, ValueError};

type Body = dyn Fn(&mut [Value<'_>]) -> Result<Value<'static>, String> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Function {
    pub name: String,
    /// `None` is any number.
    pub arguments: Option<usize>,
    pub body: Arc<Body>,
}

impl Function {
    pub fn new<A: FromRow, R: ToValue>(
        name: &str,
        body: impl Fn(A) -> Result<R, ValueError> + Send + Sync + 'static,
    ) -> Self {
        let arguments = if let Shape::Columns(count) = A::__shape() { Some(count) } else { None };
        let body = move |values: &mut [Value<'_>]| {
            let arguments = A::__read(&mut Reader::new(&mut OwnedRow(values), &[]))
                .map_err(|error| error.to_string().replacen("column", "argument", 1))?;
            let mut value = body(arguments)
                .and_then(|result| result.to_value().map(Value::into_owned))
                .map_err(|reason| reason.to_string())?;
            value.normalise()?;
            Ok(value)
        };
        Self { name: name.to_owned(), arguments, body: Arc::new(body) }
    }
}
