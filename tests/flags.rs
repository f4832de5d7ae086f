//! Part of the build scripts: tests are compiled as ignored where their servers or samples are missing.

pub fn declare() {
    for (variable, flag) in
        [("ROWSMITH_TEST_SERVERS", "servers"), ("ROWSMITH_TEST_CLUSTER", "cluster"), ("ROWSMITH_SAMPLES", "samples")]
    {
        println!("cargo::rerun-if-env-changed={variable}");
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if std::env::var_os(variable).is_some_and(|value| !value.is_empty()) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}
