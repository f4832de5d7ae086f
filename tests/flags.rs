//! Part of the build scripts: tests are compiled as ignored where their servers or samples are missing.

use std::path::Path;
use std::{env, fs};

pub fn declare() {
    for (variable, flag) in
        [("ROWSMITH_TEST_SERVERS", "servers"), ("ROWSMITH_TEST_CLUSTER", "cluster"), ("ROWSMITH_SAMPLES", "samples")]
    {
        println!("cargo::rerun-if-env-changed={variable}");
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if is_set(variable) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
    write_macro_for_mysql();
}

/// `needing_mysql! { test }` ignores the test if there is no MySQL. Only a literal can tell the reason.
fn write_macro_for_mysql() {
    println!("cargo::rerun-if-env-changed=ROWSMITH_TEST_WITHOUT_MYSQL");
    let reason = match env::var("ROWSMITH_TEST_WITHOUT_MYSQL") {
        Ok(reason) => Some(reason),
        Err(_) if is_set("ROWSMITH_TEST_SERVERS") => None,
        Err(_) => Some("needs a server: run scripts/test".to_owned()),
    };
    let ignore = reason.map_or(String::new(), |reason| format!("#[allow(unused_attributes)] #[ignore = {reason:?}]"));
    let code = format!("macro_rules! needing_mysql {{ ($test:item) => {{ {ignore} $test }}; }}");
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap()).join("needing_mysql.rs"), code).unwrap();
}

fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| !value.is_empty())
}
