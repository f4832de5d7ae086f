//! A rolling deploy: the old release keeps writing while the new one renames its table and a column.
//!
//! Each release opens the database for itself, as two processes would. It runs on an SQLite file in the
//! temporary folder, or on `DATABASE_URL` if that is set.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rowsmith::prelude::*;

#[derive(Source)]
#[source(table = "deploy_users")]
struct OldUser {
    #[source(key, auto)]
    id: i64,
    mail: String,
}

#[derive(Source)]
#[source(table = "deploy_accounts", renamed_from = "deploy_users")]
struct Account {
    #[source(key, auto)]
    id: i64,
    #[source(renamed_from = "mail")]
    email: String,
    #[source(default = false)]
    verified: bool,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = std::env::temp_dir().join(format!("rowsmith-deploy-{}.db", std::process::id()));
    let url = std::env::var("DATABASE_URL").unwrap_or_else(|_| format!("sqlite:{}", file.display()));
    let old = Db::open(&url)?;
    old.sync(&schema![OldUser])?;
    let new = Db::open(&url)?;

    let retired = AtomicBool::new(false);
    let (written, deployed) = std::thread::scope(|scope| {
        let old_release = scope.spawn(|| serve(&old, &retired));
        let deployed = deploy(&new);
        retired.store(true, Ordering::Relaxed);
        (old_release.join().expect("the old release does not panic"), deployed)
    });
    deployed?;
    println!("The old release wrote {} rows, and the new one reads {}.", written?, Account::count(&new)?);
    println!("The old release now calls its table `{}`.", old.table_name::<OldUser>());

    // No old release is left, so its names can be freed. Then the example tidies up.
    new.release_table("deploy_users")?;
    new.release_col::<Account>("mail")?;
    new.drop_table::<Account>()?;
    old.close().and(new.close())?;
    let _ = std::fs::remove_file(file);
    Ok(())
}

fn serve(db: &Db, retired: &AtomicBool) -> rowsmith::Result<u64> {
    let mut written = 0;
    while !retired.load(Ordering::Relaxed) {
        OldUser::insert(db, &NewOldUser { mail: format!("user{written}@example.com") })?;
        written += 1;
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(written)
}

fn deploy(db: &Db) -> rowsmith::Result<()> {
    std::thread::sleep(Duration::from_millis(100));
    println!("{}", db.sync(&schema![Account])?);
    std::thread::sleep(Duration::from_millis(100));
    Ok(())
}
