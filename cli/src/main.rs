//! The `rowsmith` command. Data goes to stdout, and messages to stderr.

mod dot_env;
mod files;
mod introspect;
mod query;
mod secrets;
mod terminal;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use rowsmith::Db;

use terminal::{Output, complain, print, without_logins, working};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Adopt an existing database, and get data in and out.
#[derive(Parser)]
#[command(
    name = "rowsmith",
    version,
    after_help = "Examples:
  rowsmith --url sqlite:app.db introspect > src/tables.rs
  DATABASE_URL=postgres://app@localhost/shop rowsmith import customer customers.csv"
)]
struct Arguments {
    #[command(flatten)]
    database: Database,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Args)]
struct Database {
    /// The database: sqlite:app.db, mysql://user@host/app or postgres://user@host/app. Without it or the variable, a .env file is read
    #[arg(long, global = true, env = "DATABASE_URL", hide_env_values = true)]
    url: Option<String>,
    /// Ask for the database's password, or read it from a line of stdin
    #[arg(long, global = true)]
    ask_password: bool,
}

impl Database {
    /// A mistyped path must not make a new SQLite file.
    fn open(&self) -> Outcome<Db> {
        self.open_in_mode("rw")
    }

    /// An SQLite file that is opened for writing gets a write-ahead log for good.
    fn open_to_read(&self) -> Outcome<Db> {
        self.open_in_mode("ro")
    }

    fn open_in_mode(&self, mode: &str) -> Outcome<Db> {
        let url = self.url()?;
        let is_file = url.starts_with("sqlite:") || url.starts_with("file:");
        if is_file && !url.contains("mode=") {
            return self.open_at(&format!("{url}{}mode={mode}", if url.contains('?') { '&' } else { '?' }));
        }
        self.open_at(&url)
    }

    fn open_if_given(&self) -> Outcome<Option<Db>> {
        if self.url.is_none() && dot_env::database_url()?.is_none() {
            return Ok(None);
        }
        self.open_to_read().map(Some)
    }

    fn open_or_create(&self) -> Outcome<Db> {
        self.open_at(&self.url()?)
    }

    fn url(&self) -> Outcome<String> {
        match &self.url {
            Some(url) => Ok(url.clone()),
            None => Ok(dot_env::database_url()?
                .ok_or("there is no database; give --url, or set DATABASE_URL, also in a .env file")?),
        }
    }

    fn open_at(&self, url: &str) -> Outcome<Db> {
        let password = self.ask_password.then(|| terminal::secret("Database password")).transpose()?;
        Ok(password.into_iter().fold(Db::builder(url), rowsmith::DbBuilder::password).open()?)
    }
}

#[derive(Subcommand)]
enum Command {
    Introspect(introspect::Introspect),
    /// Print the tables and their references as a Mermaid diagram
    #[command(after_help = "Example:\n  rowsmith diagram --output schema.mmd")]
    Diagram(Output),
    Import(files::Import),
    Export(files::Export),
    /// Write the whole database to a new file, and print its path
    #[command(after_help = "Examples:\n  rowsmith backup\n  rowsmith backup /var/backups/before-upgrade.sql")]
    Backup {
        /// A file, or a folder for one that is named after the database and the time
        #[arg(default_value = ".")]
        path: PathBuf,
    },
    /// Fill the database from a backup
    #[command(after_help = "Example:\n  rowsmith restore shop-20301231T235900Z.sql --replace")]
    Restore {
        file: PathBuf,
        /// Drop the tables that the database has
        #[arg(long)]
        replace: bool,
    },
    Query(query::Query),
    /// Rename a table or a column, so that running programs follow
    #[command(after_help = "Examples:\n  rowsmith rename users people\n  rowsmith rename --table people email mail")]
    Rename {
        /// Rename a column of this table
        #[arg(long)]
        table: Option<String>,
        old: String,
        new: String,
    },
    /// List the names that were renamed away, or free one for reuse
    #[command(after_help = "Examples:\n  rowsmith names\n  rowsmith names --table people --release email")]
    Names {
        /// Only the columns of this table
        #[arg(long)]
        table: Option<String>,
        /// Free this name. No program that still uses it may run again
        #[arg(long, value_name = "NAME")]
        release: Option<String>,
    },
    Keys(secrets::Keys),
    Credentials(secrets::Credentials),
    /// Print a shell's completions
    #[command(
        after_help = "Example:\n  rowsmith completions bash > ~/.local/share/bash-completion/completions/rowsmith"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn names(db: &Db, table: Option<&str>, release: Option<&str>) -> Outcome {
    let mut retired = db.retired_names()?;
    retired.retain(|name| name.table.as_deref() == table || table.is_none() && release.is_none());
    match (release, table) {
        (Some(name), _) if retired.iter().all(|known| known.name != name) => {
            Err(format!("`{name}` is not retired there; `rowsmith names` lists what is").into())
        }
        (Some(name), Some(table)) => Ok(db.release_col_by_name(table, name)?),
        (Some(name), None) => Ok(db.release_table(name)?),
        (None, _) => retired.iter().try_for_each(|name| {
            let table = name.table.as_ref().map_or(String::new(), |table| format!("{table}."));
            print(&format!("{table}{} -> {}\n", name.name, name.current))
        }),
    }
}

fn run(Arguments { database, command }: Arguments) -> Outcome {
    match command {
        Command::Introspect(introspect) => introspect.run(&database.open_to_read()?),
        Command::Diagram(output) => {
            output.write(|out| Ok(out.write_all(database.open_to_read()?.diagram()?.as_bytes())?))
        }
        Command::Import(import) => import.run(&database.open()?),
        Command::Export(export) => export.run(&database.open_to_read()?),
        Command::Backup { path } => {
            let db = database.open_to_read()?;
            let backup = working("Backing up", || db.backup(path))?;
            for warning in backup.warnings() {
                eprintln!("warning: {warning}");
            }
            print(&format!("{}\n", backup.path().display()))
        }
        Command::Restore { file, replace } => {
            let db = database.open_or_create()?;
            Ok(working("Restoring", || if replace { db.restore_over(file) } else { db.restore(file) })?)
        }
        Command::Query(query) => query.run(&database.open_or_create()?),
        Command::Rename { table: Some(table), old, new } => {
            Ok(database.open()?.rename_col_by_name(&table, &old, &new)?)
        }
        Command::Rename { table: None, old, new } => Ok(database.open()?.rename_table_by_name(&old, &new)?),
        Command::Names { table, release: None } => names(&database.open_to_read()?, table.as_deref(), None),
        Command::Names { table, release } => names(&database.open()?, table.as_deref(), release.as_deref()),
        Command::Keys(keys) => keys.run(&database),
        Command::Credentials(credentials) => credentials.run(&database),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "rowsmith", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if without_logins(&error.to_string()) == error.to_string() => error.exit(),
        Err(error) => {
            eprint!("{}", without_logins(&error.to_string()));
            return ExitCode::from(2);
        }
    };
    match run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        // As after SIGPIPE: whoever reads has had enough.
        Err(_) if terminal::reader_has_left() => ExitCode::from(141),
        Err(error) => {
            complain(&error.to_string());
            ExitCode::FAILURE
        }
    }
}
