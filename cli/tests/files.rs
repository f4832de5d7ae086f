//! `import` and `export`.

use std::fmt::Write;

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::samples::sample;

use crate::{Outcome, command, fails, succeeds};

const IMPORT: [&str; 3] = ["import", "sale", "-"];
const CLEAN: &str =
    "id,customer_name,amount,day,paid\n1,Zoë,1234.50,2025-04-03,true\n2,\"Müller, €\",-0.75,2025-12-25,false\n";

fn with_sales(t: &Fixture) -> Outcome {
    let create = "CREATE TABLE sale (id INTEGER PRIMARY KEY, customer_name VARCHAR(12), amount DECIMAL(8,2), day DATE, paid BOOLEAN NOT NULL DEFAULT FALSE)";
    Ok(t.db.execute(&format!("{create}{}", t.pick("", " CHARSET utf8mb4", "")), ()).map(drop)?)
}

/// What the table holds after an import. It is emptied again.
#[track_caller]
fn imported(t: &Fixture, flags: &[&str], file: impl AsRef<[u8]>) -> String {
    succeeds(t, &[&IMPORT, flags].concat(), file);
    let exported = succeeds(t, &["export", "sale"], "");
    t.db.execute("DELETE FROM sale", ()).unwrap();
    exported
}

fn files_as_people_save_them_give_the_rows_of_a_clean_one(t: &Fixture) -> Outcome {
    with_sales(t)?;
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        format!("Amount\nReport of \"April\", by day\n\n{}", CLEAN.replace('\n', "\n,,,,\n\n")),
        "sep=;\n Paid ;DAY;Customer Name;Amount;ID;\nYes;03.04.2025;Zoë;1.234,50;1;\nno;25.12.2025;Müller, €;-0,75;2;\n".to_owned(),
        "id\tcustomerName\tamount\tday\tpaid\n1\tZoë\t1,234.5\t4/3/2025\t1\n2\tMüller, €\t(0.75)\t12/25/2025\t\n".to_owned(),
        "id| customer_name| amount| day| paid\n1| Zoë| 1.2345E3| 3 Apr 2025| T\n2| Müller, €| -75e-2| December 25th, 2025 00:00| F\n".to_owned(),
    ];
    let windows = CLEAN.chars().map(|character| if character == '€' { 0x80 } else { character as u8 }).collect();
    let encoded = [
        windows,
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(imported(t, &[], &file), CLEAN, "{}", String::from_utf8_lossy(&file));
    }
    let lines = "{\"id\": 1, \"Customer Name\": \"Zoë\", \"amount\": 1234.5, \"day\": \"2025-04-03\", \"paid\": true}\n\n\
                 {\"day\": \"25/12/2025\", \"amount\": \"-0,75\", \"customer_name\": \"Müller, €\", \"id\": 2}";
    assert_eq!(imported(t, &["--format", "jsonl"], lines), CLEAN);
    Ok(())
}

fn what_a_file_leaves_open_is_refused_until_a_flag_settles_it(t: &Fixture) -> Outcome {
    with_sales(t)?;
    for (file, flags, row) in [
        ("id,day\n1,03/04/2025", &["--date-order", "month-first"][..], "1,,,2025-03-04,false"),
        ("id,day\n1,3-Apr-25", &["--century", "1950"], "1,,,2025-04-03,false"),
        ("id,amount\n1,\"1,230\"", &["--decimal-mark", "comma"], "1,,1.23,,false"),
        ("id;amount\n1;1.230", &["--decimal-mark", "point"], "1,,1.23,,false"),
        ("id\n25.000", &["--decimal-mark", "comma"], "25000,,,,false"),
        ("id,amount\n25.000,1", &["--decimal-mark", "point"], "25,,1.00,,false"),
        ("id,amount\n\"1,0\",1.250", &["--decimal-mark", "comma"], "1,,1250.00,,false"),
        ("id\n4.01E+08", &["--round", "half-even"], "401000000,,,,false"),
        ("id,amount\n1,0.125", &["--round", "half-even"], "1,,0.12,,false"),
        ("id,amount,note\n1,2,x", &["--ignore-unknown"], "1,,2.00,,false"),
    ] {
        fails(t, &IMPORT, file, &[flags[0], "line "]);
        assert_eq!(imported(t, flags, file).lines().nth(1), Some(row));
    }
    assert!(
        imported(t, &["--encoding", "windows-1250", "--null", "N/A"], b"id,customer_name,day\n1,\xa3\xf3d\x9f,N/A")
            .ends_with("1,Łódź,,,false\n")
    );
    Ok(())
}

fn a_quoted_mark_for_null_is_text_where_text_belongs(t: &Fixture) -> Outcome {
    with_sales(t)?;
    let rows = imported(t, &["--null", "NA"], "id,customer_name,amount\n1,\"NA\",\"NA\"\n2,NA,NA");
    assert_eq!(Vec::from_iter(rows.lines().skip(1)), ["1,NA,,,false", "2,,,,false"]);
    Ok(())
}

fn what_is_guessed_or_left_out_gets_a_warning(t: &Fixture) -> Outcome {
    with_sales(t)?;
    let said = |flags: &[&str], file: &[u8]| {
        std::fs::write(t.folder.path().join("sales"), file).unwrap();
        let output = command(t, &[&["import", "sale", "sales", "--dry-run"], flags].concat()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    };
    let lines = ["--ignore-unknown", "--format", "jsonl"];
    for (warning, words) in [
        (said(&lines[..1], b"id,Amount (EUR)\n1,2"), &["\"Amount (EUR)\"", "`amount`"][..]),
        (said(&lines, b"{\"id\": 1}\n{\"id\": 2, \"cost\": 3}"), &["\"cost\"", "`amount`"]),
        (said(&[], b"id,customer_name\n1,Jos\x8e"), &["Windows-1252", "--encoding"]),
        (said(&[], b"id,customer_name\n1,Ann\n2,TOTAL:"), &["line 3", "total"]),
    ] {
        assert!(warning.starts_with("warning: ") && words.iter().all(|word| warning.contains(word)), "{warning}");
    }
    assert!(!said(&lines[..1], CLEAN.as_bytes()).contains("warning"));
    assert!(!said(&["--encoding", "macintosh"], b"id,customer_name\n1,Jos\x8e").contains("warning"));
    fails(t, &IMPORT, b"id,customer_name\n1,M\x81ller", &["0x81", "--encoding"]);
    Ok(())
}

fn an_error_names_its_line_column_and_value_and_nothing_is_kept(t: &Fixture) -> Outcome {
    with_sales(t)?;
    let good: String = (1..=2500).map(|id| format!("{id},\"a\r\nb\",\"1.5\",2025-01-01,no\n")).collect();
    let file = |last: &[u8]| [format!("id,customer_name,amount,day,paid\n{good}").as_bytes(), last].concat();
    for (last, words) in [
        ("7,,,,", "column `id`, value \"7\": another row has the same"),
        ("0.5,,,,", "column `id`, value \"0.5\""),
        ("1e30,,,,", "value \"1e30\": it is not between"),
        ("0,thirteen long,,,", "column `customer_name`, value \"thirteen long\""),
        ("0,,1000000,,", "column `amount`, value \"1000000\""),
        ("0,,\"2,5\",,", "decimal point, as the others are"),
        ("0,,,2025-02-30,", "column `day`, value \"2025-02-30\""),
        ("0,,,2025-02-03 10:00,", "only dates"),
        ("0,,,,maybe", "column `paid`, value \"maybe\""),
        ("0,a,b,1,2025-01-01,no", "6 cells"),
        ("0,a", "2 cells"),
        ("0,\"open,,,\n1,,,,", "quote"),
        ("0,\"Big\" Joe,,,", "quote"),
    ] {
        fails(t, &IMPORT, file(last.as_bytes()), &["line 5002", words]);
    }
    fails(t, &IMPORT, file(b"0,\xc3\xa9\xe9,,,"), &["line 5002", "UTF-8"]);
    fails(t, &IMPORT, b"id,customer_name\n1,\xcc\xee\xf1\xea\xe2\xe0", &["--encoding"]);
    fails(t, &IMPORT, "id,amuont\n1,2", &["did you mean `amount`"]);
    fails(t, &IMPORT, "1,2\n3,4", &["no header"]);
    fails(t, &["import", "sales", "-"], CLEAN, &["did you mean `sale`"]);
    fails(t, &["import", "sale", "-", "--format", "jsonl"], "{\"id\": 1}\n[1]", &["line 2", "JSON object"]);
    fails(t, &[&IMPORT[..], &["--dry-run"]].concat(), file(b"7,,,,"), &["line 5002"]);
    assert_eq!(imported(t, &["--dry-run"], file(b"")).lines().count(), 1);
    Ok(())
}

fn null_empty_text_and_formulas_come_back_unchanged(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, Clone, PartialEq)]
    struct Note {
        text: Option<String>,
    }
    let texts =
        ["", " ", "NULL", r"\N", "=1+1", "+1", "-x", "@a", "\tb", "'=1", "''-", "'a", "a;=1", "text", "\"", "a\r\nb"];
    let notes: Vec<Note> =
        texts.map(|text| Some(text.to_owned())).into_iter().chain([None]).map(|text| Note { text }).collect();
    let db = t.with(schema![Note]);
    Note::insert_many(db, &notes)?;
    for file in ["notes.csv", "notes.tsv", "notes.jsonl"] {
        succeeds(t, &["export", "note", "--output", file], "");
        db.truncate_table::<Note>()?;
        succeeds(t, &["import", "note", file], "");
        assert_eq!(Note::all(db)?, notes);
    }
    assert!(
        succeeds(t, &["export", "note"], "")
            .lines()
            .all(|line| !line.trim_start_matches('"').starts_with(['=', '+', '-', '@', '\t']))
    );
    fails(t, &["export", "missing", "--output", "notes.csv"], "", &["no table"]);
    assert!(std::fs::read_to_string(t.folder.path().join("notes.csv"))?.starts_with("text\n"));
    Ok(())
}

on_shared_backends!(
    files_as_people_save_them_give_the_rows_of_a_clean_one,
    what_a_file_leaves_open_is_refused_until_a_flag_settles_it,
    a_quoted_mark_for_null_is_text_where_text_belongs,
    what_is_guessed_or_left_out_gets_a_warning,
    an_error_names_its_line_column_and_value_and_nothing_is_kept,
    null_empty_text_and_formulas_come_back_unchanged,
);

#[test]
#[cfg_attr(not(samples), ignore = "needs ROWSMITH_SAMPLES")]
fn all_of_csv_spectrum_reads_right() -> Outcome {
    let files = std::fs::read_dir(sample("csv-spectrum/csvs"))?.map(|entry| entry.unwrap().path()).collect::<Vec<_>>();
    assert_eq!(files.len(), 11);
    for file in files {
        let json = std::fs::read_to_string(
            sample("csv-spectrum/json").join(file.file_name().unwrap()).with_extension("json"),
        )?;
        let (t, expected) = (Fixture::sqlite(), serde_json::from_str::<serde_json::Value>(&json)?);
        let columns: Vec<String> =
            expected[0].as_object().unwrap().keys().map(|name| format!("\"{name}\" TEXT")).collect();
        t.db.execute(&format!("CREATE TABLE t ({})", columns.join(", ")), ())?;
        succeeds(&t, &["import", "t", file.to_str().unwrap()], "");
        assert_eq!(
            serde_json::from_str::<serde_json::Value>(&succeeds(
                &t,
                &["query", "SELECT * FROM t", "--format", "json"],
                ""
            ))?,
            expected
        );
    }
    Ok(())
}

#[test]
fn a_record_past_the_limits_is_refused() -> Outcome {
    let t = Fixture::sqlite();
    with_sales(&t)?;
    std::fs::File::create(t.folder.path().join("endless")).and_then(|mut file| {
        std::io::Write::write_all(&mut file, b"id,customer_name,amount,day,paid\n1,\"")?;
        file.set_len(1 << 40)
    })?;
    fails(&t, &["import", "sale", "endless", "--encoding", "utf-8"], "", &["line 2", "64 MB"]);
    fails(&t, &IMPORT, format!("id,day\n1{}", ",".repeat(20_000)), &["line 2", "16384 cells"]);
    Ok(())
}

/// The most memory that the command had, in kilobytes.
#[cfg(target_os = "linux")]
fn peak(t: &Fixture, arguments: &[&str]) -> std::io::Result<u64> {
    let (mut child, mut peak) = (command(t, arguments).stderr(std::process::Stdio::null()).spawn()?, 0);
    while child.try_wait()?.is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok())
            .unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(child.wait()?.success());
    Ok(peak)
}

#[test]
#[cfg(target_os = "linux")]
fn a_million_rows_take_no_more_memory_than_a_tenth_of_them() -> Outcome {
    let [few, many] = [100_000, 1_000_000].map(|rows| {
        let t = Fixture::sqlite();
        t.db.execute("CREATE TABLE t (text TEXT)", ()).unwrap();
        let file = (0..rows).fold("text\n".to_owned(), |mut file, row| {
            writeln!(file, "this is row number {row:020}").map(|()| file).unwrap()
        });
        std::fs::write(t.folder.path().join("in.csv"), &file).unwrap();
        let peaks =
            [peak(&t, &["import", "t", "in.csv"]).unwrap(), peak(&t, &["export", "t", "-o", "out.csv"]).unwrap()];
        assert!(std::fs::read_to_string(t.folder.path().join("out.csv")).unwrap() == file);
        peaks
    });
    println!("kilobytes for import and export: {few:?} and {many:?}");
    assert!(few.iter().zip(many).all(|(few, many)| many < few + 2048), "{few:?} {many:?}");
    Ok(())
}
