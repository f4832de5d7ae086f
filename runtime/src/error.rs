//! The one error type.

use std::fmt;

/// `Result` with [`Error`] as its default error.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// `Ok`, with [`Error`] as the error type. End a transaction's closure with it where nothing else tells that type.
pub const fn ok<T>(value: T) -> Result<T> {
    Ok(value)
}

/// What went wrong, for code that reacts to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The row that the call needs is not there.
    NotFound,
    /// `one` matched more than one row.
    TooManyRows,
    /// Another row has the same key or unique value.
    UniqueViolation,
    /// A reference points at no row, or other rows still refer to this one.
    ForeignKeyViolation,
    /// A value does not fit its column. Nothing was written.
    InvalidValue,
    /// A stored value does not fit the Rust type that it is read into.
    Decode,
    /// Another writer was first: a stale `version`, or a deadlock. Read again and retry.
    Conflict,
    /// The database cannot be reached, or refused the login.
    Connection,
    /// A statement, or a wait for a connection or a lock, ran out of time.
    Timeout,
    /// The connection broke after a write was sent, so it may or may not have been applied.
    OutcomeUnknown,
    /// A table or column is missing, is in the way, or has an impossible name.
    Schema,
    /// A URL or an option is wrong.
    Config,
    /// The statement cannot be run as it was written or built.
    InvalidQuery,
    /// The account lacks a right, or the database is read-only.
    PermissionDenied,
    /// A value cannot be decrypted, or a key is missing, locked or damaged.
    Crypto,
    /// A file cannot be read or written.
    Io,
    /// Any other failure that the engine reports.
    Database,
}

/// What a driver learned about a failure, so that upper layers can react without parsing messages.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Detail {
    None,
    UnknownTable,
    UnknownColumn(String),
    /// Newer names may cure it.
    StaleNames,
    /// The failure concerns the column with this name.
    Column(String),
    /// The failure concerns the field at this position.
    Field(usize),
    /// The failure concerns the parameter at this position.
    Param(usize),
    /// A reference in one of the fields at these positions points at no row.
    Referring(Vec<usize>),
    /// A unique index was hit: its name, or its columns as `table.a, table.b`.
    Index(String),
    PrimaryKey,
    /// A check has failed: its name, or on SQLite its text if it has none.
    Check(String),
    /// An insert that allows for a clash hit another unique index than it expected, or one that the engine does not name.
    OtherUnique,
    /// The table's constraints or rules do not allow this `ON CONFLICT`.
    ConflictClause,
    StaleVersion,
    /// The engine has rolled the transaction back, because of another one.
    Clash,
    /// The server takes no writes.
    ReadOnly,
    /// The connection broke before the statement could take effect.
    NotSent,
}

/// Any failure of Rowsmith. The message names the source, the field and the cure.
///
/// ```
/// # use rowsmith::prelude::*;
/// let error = Db::open("oracle://localhost").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Config);
/// ```
#[derive(Clone)]
pub struct Error(Box<Inner>);

#[derive(Clone)]
struct Inner {
    kind: ErrorKind,
    message: String,
    source_name: Option<&'static str>,
    fields: Vec<&'static str>,
    detail: Detail,
    /// The table whose constraint has failed, if the engine names it and a trigger may have written to it. A dot and
    /// its columns may follow, since either name can have a dot too.
    table: Option<String>,
}

impl Error {
    /// An error of your own, for a function that returns [`Result`].
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Inner {
            kind,
            message: message.into(),
            source_name: None,
            fields: Vec::new(),
            detail: Detail::None,
            table: None,
        }))
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The name of the struct concerned, where it is known.
    #[must_use]
    pub fn source_name(&self) -> Option<&str> {
        self.0.source_name
    }

    /// The fields concerned, where they are known: the one whose value was refused, or those of a unique index.
    #[must_use]
    pub fn fields(&self) -> &[&str] {
        &self.0.fields
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn reworded(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }

    pub(crate) fn detail(&self) -> &Detail {
        &self.0.detail
    }

    pub(crate) fn with_detail(mut self, detail: Detail) -> Self {
        self.0.detail = detail;
        self
    }

    pub(crate) fn in_table(mut self, table: Option<&str>) -> Self {
        self.0.table = table.map(str::to_owned);
        self
    }

    /// Whether the engine blames another table than this one.
    pub(crate) fn is_outside(&self, table: &str) -> bool {
        let is_this = |blamed: &str| match blamed.split_at_checked(table.len()) {
            Some((start, rest)) => start.eq_ignore_ascii_case(table) && (rest.is_empty() || rest.starts_with('.')),
            None => false,
        };
        self.0.table.as_deref().is_some_and(|blamed| !is_this(blamed))
    }

    /// Says which source and fields the error concerns, unless that is said already.
    pub(crate) fn about(mut self, source: &'static str, fields: &[&'static str]) -> Self {
        if self.0.source_name.is_none() {
            self.0.source_name = Some(source);
            self.0.fields = fields.to_vec();
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.source_name, self.0.fields.as_slice()) {
            (None, _) => {}
            (Some(source), []) => write!(f, "{source}: ")?,
            (Some(source), [field]) => write!(f, "{source}.{field}: ")?,
            (Some(source), fields) => write!(f, "{source}.({}): ", fields.join(", "))?,
        }
        f.write_str(&self.0.message)
    }
}

// `main` and `unwrap` print this form, so it reads as the message does.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

// It must never get a `From`: programs rely on there being none for the error type of a transaction to be inferred.
impl std::error::Error for Error {}

/// The end of a message about an unknown word: the nearest known one, or else all of them.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(100).collect::<String>().to_lowercase();
    let nearest = known
        .iter()
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .min()
        .filter(|(distance, name)| *distance <= name.len().div_ceil(3));
    match nearest {
        Some((_, name)) => format!("did you mean `{name}`?"),
        None => format!("expected one of `{}`", known.join("`, `")),
    }
}
