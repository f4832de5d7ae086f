//! `AsyncDb` and `AsyncTx` under the names and the signatures of the blocking handles, so that the suite's text runs
//! through them too. Each call is awaited on a tokio runtime. What they do not offer, such as a sync, is the `Db`'s.

use std::ops::Deref;
use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use rowsmith::__private::{Handle, Waited, Waiter};
use rowsmith::bounds::AnyExecutor;
use rowsmith::{AsyncDb, AsyncExecutor, AsyncTx, Dialect, Error, FromRow, Isolation, Params, Result, Retry, Schema};
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap());

struct Unpark(std::thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Unlike the runtime's own `block_on`, this can be called within a future that it polls.
fn wait<F: Future>(future: F) -> F::Output {
    let _entered = RUNTIME.enter();
    let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(value) => return value,
            Poll::Pending => std::thread::park(),
        }
    }
}

pub struct OnRuntime;

impl Waiter for OnRuntime {
    fn wait<F: Future>(future: F) -> F::Output {
        wait(future)
    }
}

pub trait Executor: AnyExecutor<Mode = Waited<OnRuntime>> {
    fn inner(&self) -> &impl AsyncExecutor;

    fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
        wait(self.inner().execute(sql, params))
    }

    fn fetch<T: FromRow>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
        wait(self.inner().fetch(sql, params))
    }

    fn call<T: FromRow>(&self, routine: &str, params: impl Params) -> Result<Vec<T>> {
        wait(self.inner().call(routine, params))
    }

    fn transaction<T, E: From<Error>>(&self, work: impl FnOnce(&Tx) -> Result<T, E>) -> Result<T, E> {
        wait(self.inner().transaction(async |tx| work(&Tx(tx))))
    }

    fn dialect(&self) -> Dialect {
        self.inner().dialect()
    }

    fn table_name<S: rowsmith::Source>(&self) -> String {
        self.inner().table_name::<S>()
    }
}

#[derive(Debug, Clone)]
pub struct Db(AsyncDb);

#[derive(Debug)]
pub struct Tx<'t>(&'t AsyncTx);

macro_rules! executors {
    ($($type:ty),*) => {$(
        impl Executor for $type {
            fn inner(&self) -> &impl AsyncExecutor {
                &self.0
            }
        }

        // Where the trait is not imported, these would be the blocking `Db`'s.
        impl $type {
            pub fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
                Executor::execute(self, sql, params)
            }

            pub fn fetch<T: FromRow>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
                Executor::fetch(self, sql, params)
            }

            pub fn call<T: FromRow>(&self, routine: &str, params: impl Params) -> Result<Vec<T>> {
                Executor::call(self, routine, params)
            }

            pub fn transaction<T, E: From<Error>>(&self, work: impl FnOnce(&Tx) -> Result<T, E>) -> Result<T, E> {
                Executor::transaction(self, work)
            }
        }

        impl AnyExecutor for $type {
            type Mode = Waited<OnRuntime>;

            fn __handle(&self) -> Handle<'_> {
                self.0.__handle()
            }
        }
    )*};
}
executors!(Db, Tx<'_>);

impl<T: Executor> Executor for &T {
    fn inner(&self) -> &impl AsyncExecutor {
        T::inner(self)
    }
}

impl Tx<'_> {
    pub fn with_names<T, E: From<Error>>(&self, db: &Db, work: impl FnOnce(&Tx) -> Result<T, E>) -> Result<T, E> {
        wait(self.0.with_names(&db.0, async |tx| work(&Tx(tx))))
    }
}

impl Deref for Db {
    type Target = rowsmith::Db;

    fn deref(&self) -> &rowsmith::Db {
        self.0.blocking()
    }
}

impl From<rowsmith::Db> for Db {
    fn from(db: rowsmith::Db) -> Self {
        Self(db.asynchronous())
    }
}

impl Db {
    pub fn open(url: impl AsRef<str>) -> Result<Self> {
        Self::builder(url).open()
    }

    pub fn builder(url: impl AsRef<str>) -> DbBuilder {
        DbBuilder(rowsmith::Db::builder(url))
    }

    pub fn execute_script(&self, sql: &str) -> Result<()> {
        wait(self.0.execute_script(sql))
    }

    pub fn ping(&self) -> Result<()> {
        wait(self.0.ping())
    }

    pub fn close(&self) -> Result<()> {
        wait(self.0.close())
    }

    pub fn transaction_with<T, E: From<Error>>(
        &self,
        isolation: Isolation,
        work: impl FnOnce(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        wait(self.0.transaction_with(isolation, async |tx| work(&Tx(tx))))
    }

    pub fn transaction_retrying<T, E: From<Error>>(
        &self,
        retry: Retry,
        work: impl FnMut(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        let work = std::cell::RefCell::new(work);
        wait(self.0.transaction_retrying(retry, async |tx| work.borrow_mut()(&Tx(tx))))
    }

    pub fn reader(&self) -> Self {
        Self(self.0.reader())
    }

    pub fn scoped(&self) -> Self {
        self.0.blocking().scoped().into()
    }

    pub fn with_prefix(&self, prefix: &str) -> Result<Self> {
        self.0.blocking().with_prefix(prefix).map(Self::from)
    }

    pub fn with_suffix(&self, suffix: &str) -> Result<Self> {
        self.0.blocking().with_suffix(suffix).map(Self::from)
    }

    pub fn with_database(&self, name: &str) -> Result<Self> {
        self.0.blocking().with_database(name).map(Self::from)
    }
}

#[derive(Debug, Clone)]
pub struct DbBuilder(rowsmith::DbBuilder);

macro_rules! settings {
    ($($name:ident($($argument:ident: $type:ty),*);)*) => {$(
        pub fn $name(self, $($argument: $type),*) -> Self {
            Self(self.0.$name($($argument),*))
        }
    )*};
}

impl DbBuilder {
    settings! {
        user(name: impl Into<String>);
        password(password: impl Into<String>);
        max_connections(count: usize);
        statement_cache(count: usize);
        connect_timeout(timeout: Duration);
        checkout_timeout(timeout: Duration);
        lock_timeout(timeout: Duration);
        statement_timeout(timeout: Duration);
        slow_statement(duration: Duration);
        idle_timeout(timeout: Duration);
        max_lifetime(age: Duration);
        tls(mode: rowsmith::TlsMode);
        tls_ca(path: impl Into<std::path::PathBuf>);
        tls_identity(certificate: impl Into<std::path::PathBuf>, key: impl Into<std::path::PathBuf>);
        replicas(url: impl Into<String>);
        keyring(keys: rowsmith::crypto::Keyring);
    }

    /// The first connection blocks, so one that is awaited is made too.
    pub fn open(self) -> Result<Db> {
        let db = Db(wait(self.0.open_async())?);
        db.ping().map(|()| db)
    }
}

/// As the suite's other `Fixture`.
pub struct Fixture {
    pub db: Db,
    inner: crate::Fixture,
}

impl Deref for Fixture {
    type Target = crate::Fixture;

    fn deref(&self) -> &crate::Fixture {
        &self.inner
    }
}

macro_rules! backends {
    ($($backend:ident)*) => {$(
        pub fn $backend() -> Self {
            Self::of(crate::Fixture::$backend())
        }
    )*};
}

impl Fixture {
    backends!(memory sqlite mysql mariadb postgres);

    fn of(inner: crate::Fixture) -> Self {
        Self { db: inner.db.clone().into(), inner }
    }

    pub fn on_server(server: &str) -> Self {
        Self::of(crate::Fixture::on_server(server))
    }

    pub fn another(&self) -> Self {
        Self::of(self.inner.another())
    }

    pub fn as_account(&self, rights: &str, table: &str) -> Result<Db> {
        self.inner.as_account(rights, table).map(Db::from)
    }

    pub fn with(&self, schema: Schema) -> &Db {
        self.inner.with(schema);
        &self.db
    }

    pub fn reopen(&self) -> Db {
        Db::open(&self.url).unwrap()
    }
}

pub const ARE_AWAITED: bool = true;
