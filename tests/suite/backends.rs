//! The macros that run a test on several backends. The command's tests use them too.

#![allow(unused_macros)]

macro_rules! on {
    ($backend:ident $(#[$attribute:meta])*: $($tests:ident)*) => {
        mod $backend {
            on!(@each $backend [$(#[$attribute])*] $($tests)*);
        }
    };
    (@each $backend:ident $attributes:tt $($test:ident)*) => {
        $(on!(@one $backend $attributes $test);)*
    };
    (@one $backend:ident [$($attribute:tt)*] $test:ident) => {
        #[test]
        $($attribute)*
        fn $test() -> $crate::Outcome {
            super::$test(&rowsmith_tests::Fixture::$backend())
        }
    };
}

macro_rules! on_mariadb {
    ($($test:ident),* $(,)?) => {
        on!(mariadb #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]: $($test)*);
    };
}

macro_rules! on_postgres {
    ($($test:ident),* $(,)?) => {
        on!(postgres #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]: $($test)*);
    };
}

macro_rules! on_servers {
    ($($test:ident),* $(,)?) => {
        on_mariadb!($($test),*);
        on_postgres!($($test),*);
    };
}

/// The backends that more than one connection can reach.
macro_rules! on_shared_backends {
    ($($test:ident),* $(,)?) => {
        on!(sqlite: $($test)*);
        on_servers!($($test),*);
    };
}

/// As `on_shared_backends`, for tests that need the sample databases and a server.
macro_rules! with_samples {
    ($($test:ident),* $(,)?) => {
        on!(sqlite #[cfg_attr(not(all(servers, samples)), ignore = "needs a server and ROWSMITH_SAMPLES")]: $($test)*);
        on!(mariadb #[cfg_attr(not(all(servers, samples)), ignore = "needs a server and ROWSMITH_SAMPLES")]: $($test)*);
        on!(postgres #[cfg_attr(not(all(servers, samples)), ignore = "needs a server and ROWSMITH_SAMPLES")]: $($test)*);
    };
}

macro_rules! on_every_backend {
    ($($test:ident),* $(,)?) => {
        on!(memory: $($test)*);
        on_shared_backends!($($test),*);
    };
}

/// For a function of the name of an engine, which starts servers itself.
macro_rules! on_own_servers {
    ($test:ident) => {
        on_own_servers!(servers: $test);
    };
    ($flag:ident: $test:ident) => {
        mod $test {
            #[test]
            #[cfg_attr(not($flag), ignore = "needs servers: run scripts/test --cluster")]
            fn mariadb() -> $crate::Outcome {
                super::$test("mariadb")
            }

            #[test]
            #[cfg_attr(not($flag), ignore = "needs servers: run scripts/test --cluster")]
            fn postgres() -> $crate::Outcome {
                super::$test("postgres")
            }
        }
    };
}
