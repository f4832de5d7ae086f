//! Rowsmith beside the bare drivers and its peers. Run it with `scripts/bench`.

mod alone;
mod clients;
mod cores;
mod data;
mod measure;
mod race;
mod rebuild;
mod statements;
mod upkeep;

use std::env;

use rowsmith::Db;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const ENGINES: [&str; 3] = ["mariadb", "postgres", "sqlite"];

/// What the command line asks for.
struct Choice {
    engines: Vec<String>,
    /// Parts of the names of works.
    words: Vec<String>,
    rounds: usize,
    has_peers: bool,
}

impl Choice {
    fn from_arguments() -> Outcome<Self> {
        let mut choice = Self { engines: Vec::new(), words: Vec::new(), rounds: 21, has_peers: true };
        for argument in env::args().skip(1) {
            match argument.strip_prefix("--rounds=") {
                Some(rounds) => choice.rounds = rounds.parse::<std::num::NonZero<usize>>()?.get(),
                None if argument == "--no-peers" => choice.has_peers = false,
                None if argument.starts_with('-') => return Err("the flags are --rounds=N and --no-peers".into()),
                None if ENGINES.contains(&argument.as_str()) => choice.engines.push(argument),
                None => choice.words.push(argument),
            }
        }
        Ok(choice)
    }

    fn has(&self, work: &str) -> bool {
        self.words.is_empty() || self.words.iter().any(|word| work.contains(word))
    }
}

/// The URL of a new, empty database.
fn create(engine: &str) -> Outcome<String> {
    let variable = format!("ROWSMITH_TEST_{}", engine.to_uppercase());
    let server = env::var(&variable).map_err(|_| format!("{variable} is not set; run scripts/bench"))?;
    let name = format!("bench_{}", std::process::id());
    if engine != "sqlite" {
        let first = if engine == "postgres" { "postgres" } else { "" };
        Db::open(format!("{server}/{first}"))?.execute_script(&format!("CREATE DATABASE {name}"))?;
    }
    Ok(format!("{server}/{name}"))
}

fn main() -> Outcome {
    if let Ok(url) = env::var(alone::STREAM_URL) {
        return alone::stream_alone(&url);
    }
    let choice = Choice::from_arguments()?;
    let chosen = |engine: &&str| choice.engines.is_empty() || choice.engines.iter().any(|name| name == engine);
    for engine in ENGINES.into_iter().filter(chosen).filter(|_| choice.words != ["rebuild"]) {
        println!("\n## {engine}");
        let url = create(engine)?;
        if engine == "postgres" && choice.has("statements") {
            statements::run(&url, choice.rounds)?;
        }
        let db = Db::open(&url)?;
        data::fill(&db)?;
        race::run(&url, &db, &choice)?;
        if choice.has("encryption") {
            alone::encryption(&db, choice.rounds)?;
        }
        if choice.has("growth") {
            alone::growth(&url, &db, choice.rounds)?;
        }
        if choice.has("upkeep") {
            upkeep::run(&db)?;
        }
    }
    if choice.engines.is_empty() && choice.has("rebuild") { rebuild::run(choice.rounds) } else { Ok(()) }
}
