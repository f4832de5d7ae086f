//! `introspect`.

use std::path::PathBuf;

use rowsmith::Db;
use rowsmith::transfer::IntrospectOptions;

use crate::Outcome;
use crate::terminal::{Output, working};

/// Print Rust structs for all tables and views
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rowsmith introspect --singular --shared-enums --rich-types --output src/tables.rs
  rowsmith introspect --table 'shop_*' --strip-prefix shop_ --modules src/tables")]
pub struct Introspect {
    #[command(flatten)]
    output: Output,
    /// Write mod.rs and a file for each table into this folder. Files with those names are replaced
    #[arg(long, value_name = "FOLDER", conflicts_with = "output")]
    modules: Option<PathBuf>,
    /// Take only the tables and views that match. * stands for any text. Can be repeated
    #[arg(long, value_name = "PATTERN")]
    table: Vec<String>,
    /// Leave out the tables and views that match. Can be repeated
    #[arg(long, value_name = "PATTERN")]
    without_table: Vec<String>,
    /// On PostgreSQL, read this schema in place of the connection's own. Can be repeated
    #[arg(long, value_name = "NAME")]
    schema: Vec<String>,
    /// Leave this start of a table's name out of its struct's
    #[arg(long, value_name = "PREFIX")]
    strip_prefix: Option<String>,
    /// Name structs in the singular: Category for categories
    #[arg(long)]
    singular: bool,
    /// Write one enum for all columns that have the same members
    #[arg(long)]
    shared_enums: bool,
    /// Write Vec, IpAddr, Duration and native enums in place of String
    #[arg(long)]
    rich_types: bool,
}

impl Introspect {
    fn options(&self) -> IntrospectOptions {
        let mut options = IntrospectOptions::new();
        options = self.table.iter().fold(options, IntrospectOptions::table);
        options = self.without_table.iter().fold(options, IntrospectOptions::without_table);
        options = self.schema.iter().fold(options, IntrospectOptions::schema);
        options = self.strip_prefix.iter().fold(options, IntrospectOptions::strip_prefix);
        if self.singular {
            options = options.singular_names();
        }
        if self.shared_enums {
            options = options.shared_enums();
        }
        if self.rich_types {
            options = options.rich_types();
        }
        options
    }

    pub fn run(&self, db: &Db) -> Outcome {
        let found = working("Reading", || db.introspect_with(&self.options()))?;
        for warning in found.warnings() {
            eprintln!("warning: {warning}");
        }
        let Some(folder) = &self.modules else {
            return self.output.write(|out| Ok(out.write_all(found.code().as_bytes())?));
        };
        std::fs::create_dir_all(folder).map_err(|error| format!("cannot make {}: {error}", folder.display()))?;
        for (name, code) in found.modules() {
            Output { output: Some(folder.join(name)) }.write(|out| Ok(out.write_all(code.as_bytes())?))?;
        }
        Ok(())
    }
}
