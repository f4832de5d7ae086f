//! The macros that run a test on several backends. The command's tests use them too.

#![allow(unused_macros)]

include!(concat!(env!("OUT_DIR"), "/needing_mysql.rs"));

macro_rules! on {
    ($backend:ident $(#[$attribute:meta])*: $($tests:ident)*) => {
        mod $backend {
            on!(@each $backend [$(#[$attribute])*] $($tests)*);
        }
    };
    (@each $backend:ident $attributes:tt $($test:ident)*) => {
        $(on!(@one $backend $attributes $test);)*
    };
    (@one mysql [$($attribute:tt)*] $test:ident) => {
        needing_mysql! {
            #[test]
            $($attribute)*
            fn $test() -> $crate::Outcome {
                super::$test(&super::Fixture::mysql())
            }
        }
    };
    (@one $backend:ident [$($attribute:tt)*] $test:ident) => {
        #[test]
        $($attribute)*
        fn $test() -> $crate::Outcome {
            super::$test(&super::Fixture::$backend())
        }
    };
}

macro_rules! on_mariadb {
    ($($test:ident),* $(,)?) => {
        on!(mariadb #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]: $($test)*);
    };
}

macro_rules! on_mysql {
    ($($test:ident),* $(,)?) => {
        on!(mysql: $($test)*);
    };
}

macro_rules! on_mysql_and_mariadb {
    ($($test:ident),* $(,)?) => {
        on_mysql!($($test),*);
        on_mariadb!($($test),*);
    };
}

macro_rules! on_postgres {
    ($($test:ident),* $(,)?) => {
        on!(postgres #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]: $($test)*);
    };
}

macro_rules! on_servers {
    ($($test:ident),* $(,)?) => {
        on_mysql_and_mariadb!($($test),*);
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

macro_rules! on_mysql_and_mariadb_with_samples {
    ($($test:ident),* $(,)?) => {
        on!(mysql #[cfg_attr(not(samples), ignore = "needs ROWSMITH_SAMPLES")]: $($test)*);
        on!(mariadb #[cfg_attr(not(all(servers, samples)), ignore = "needs a server and ROWSMITH_SAMPLES")]: $($test)*);
    };
}

/// As `on_shared_backends`, for tests that need the sample databases and a server.
macro_rules! with_samples {
    ($($test:ident),* $(,)?) => {
        on!(sqlite #[cfg_attr(not(all(servers, samples)), ignore = "needs a server and ROWSMITH_SAMPLES")]: $($test)*);
        on_mysql_and_mariadb_with_samples!($($test),*);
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
        on_own_servers!($test: mysql mariadb postgres);
    };
    ($test:ident: $($engine:ident)*) => {
        mod $test {
            $(on_own_servers!(@one $engine #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")] $test);)*
        }
    };
    (in cluster $test:ident: $($engine:ident)*) => {
        mod $test {
            $(on_own_servers!(@one $engine #[cfg_attr(not(cluster), ignore = "run scripts/test --cluster")] $test);)*
        }
    };
    (@one mysql #[$attribute:meta] $test:ident) => {
        needing_mysql! {
            #[test]
            #[$attribute]
            fn mysql() -> $crate::Outcome {
                super::$test("mysql")
            }
        }
    };
    (@one $engine:ident #[$attribute:meta] $test:ident) => {
        #[test]
        #[$attribute]
        fn $engine() -> $crate::Outcome {
            super::$test(stringify!($engine))
        }
    };
}
