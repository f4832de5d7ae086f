//! What the derives make, at work. What they refuse is in `ui-tests`.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};
use serde::{Deserialize, Serialize};

use crate::Outcome;

#[test]
fn constants_hold_the_declared_names() {
    const NAMES: [&str; 3] = [User::NAME.name(), User::NAME.col(), User::TABLE];
    assert_eq!(NAMES, ["name", "full_name", "users"]);
    assert_eq!(User::FIELDS, ["id", "email", "name", "age", "joined"]);
    assert_eq!(User::COLS, ["id", "email", "full_name", "age", "joined"]);

    #[derive(Source)]
    #[source(rename_all = "camelCase")]
    struct HTTPRequestLog {
        r#type: u8,
        status_code: u16,
        #[source(col = "2fa")]
        second_factor: bool,
    }
    assert_eq!((HTTPRequestLog::TABLE, HTTPRequestLog::TYPE.name()), ("http_request_log", "type"));
    assert_eq!(HTTPRequestLog::COLS, ["type", "statusCode", "2fa"]);
}

fn the_ddl_constant_makes_a_working_table(t: &Fixture) -> Outcome {
    t.db.execute_script(User::DDL.of(t.db.dialect()))?;
    User::insert(&t.db, &user("ada", 36))?;
    refused(User::insert(&t.db, &user("ada", 36)), ErrorKind::UniqueViolation, &["User.email"]);
    Ok(())
}

fn any_name_works_in_every_clause(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, Clone, PartialEq)]
    #[source(table = "order `by` \"it's\" ?", index(key, odd))]
    struct Order {
        #[source(key, col = "select")]
        id: i32,
        key: String,
        #[source(unique, col = "a`b\"c'd :e ?f \\ ü.x")]
        odd: Option<i32>,
        #[source(col = "true")]
        truth: bool,
    }
    let db = t.with(schema![Order]);
    let row = Order { id: 1, key: "k".into(), odd: Some(2), truth: false };
    Order::insert(db, &row)?;
    Order::upsert(db, &row)?;
    Order::update(db, &row)?;
    refused(Order::insert(db, &Order { id: 2, ..row.clone() }), ErrorKind::UniqueViolation, &["Order.odd"]);
    Order::update_where(!Order::ODD.gt(5)).increment(Order::ODD, 1).run(db)?;
    assert_eq!(
        Order::query().filter(Order::KEY.starts_with("k")).order_by(Order::KEY.asc()).limit(1).sum(db, Order::ODD)?,
        3
    );
    assert_eq!(db.backup_table::<Order>("a \"`copy")?, 1);
    db.truncate_table::<Order>()?;
    db.drop_table::<Order>()?;
    Ok(())
}

#[derive(Column, Debug, Clone, Copy, PartialEq)]
#[column(rename_all = "snake_case")]
enum Status {
    InReview,
    #[column(rename = "it's done")]
    Done,
}

#[derive(Column, Debug, Clone, Copy, PartialEq)]
struct TaskId(u32);

#[derive(Column, Debug, Clone, PartialEq)]
struct Title {
    text: String,
}

#[derive(Serialize, Deserialize, Debug, Clone, PartialEq)]
struct Layout {
    widths: Vec<f64>,
}

type MaybeLayout = Option<Layout>;

fn own_types_aliases_json_and_skipped_fields_are_stored_as_declared(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, Clone, PartialEq)]
    struct Task {
        #[source(key, auto)]
        id: TaskId,
        #[source(references = Self)]
        parent: Option<TaskId>,
        #[source(size = 9)]
        title: Title,
        status: Status,
        #[source(json)]
        tags: Vec<String>,
        #[source(json)]
        layout: MaybeLayout,
        #[source(sql_type = "CHAR(36)")]
        token: Option<Uuid>,
        #[source(skip)]
        seen: u8,
    }
    let db = t.with(schema![Task]);
    let (title, token) = (Title { text: "write".into() }, Some(Uuid::from_u128(0xab)));
    let new = NewTask { parent: None, title, status: Status::InReview, tags: vec!["a".into()], layout: None, token };
    let id: TaskId = Task::insert(db, &new)?;
    Task::insert(db, &NewTask { parent: Some(id), token: None, ..new.clone() })?;
    let stored = db.fetch::<(String, String, Option<String>, String)>(
        "SELECT status, tags, layout, token FROM task WHERE id = ?",
        (id,),
    )?;
    assert_eq!(stored, [("in_review".into(), r#"["a"]"#.into(), None, "00000000-0000-0000-0000-0000000000ab".into())]);
    let layout = Some(Layout { widths: vec![0.1] });
    let change =
        Task::update_where(Task::TOKEN.eq(token).and(Task::TITLE.ends_with("ite")).and(Task::LAYOUT.is_null()));
    assert_eq!(change.clone().set(Task::STATUS, Status::Done).set(Task::LAYOUT, &layout).run(db)?, 1);
    let expected =
        Task { id, parent: None, title: new.title, status: Status::Done, tags: new.tags, layout, token, seen: 0 };
    assert_eq!((Task::get(db, id)?, Task::find_by_parent(db, id)?.len()), (Some(expected), 1));
    refused(
        change.set(Task::LAYOUT, Some(Layout { widths: vec![f64::NAN] })).run(db),
        ErrorKind::InvalidValue,
        &["Task.layout", "NaN"],
    );
    Ok(())
}

#[derive(Source, Debug, PartialEq)]
pub struct Defaults {
    given: i32,
    #[source(default = true)]
    flag: bool,
    #[source(default = -128)]
    small: i8,
    #[source(default = 1.5e3)]
    float: f64,
    #[source(default = 0.1)]
    narrow: f32,
    #[source(scale = 2, default = -1.50)]
    money: Decimal,
    #[source(default = "it's \\ \"é\"")]
    text: String,
    #[source(size = 4, default = b"\0\xff")]
    bytes: Vec<u8>,
    #[source(default = Status::Done)]
    status: Status,
    #[source(default = "2024-02-29")]
    day: NaiveDate,
    #[source(default = "23:59:58")]
    time: NaiveTime,
    #[source(default = "2024-02-29 12:00:00")]
    at: Option<DateTime<Utc>>,
    #[source(default = now)]
    now: DateTime<Utc>,
    #[source(default = "00000000-0000-0000-0000-0000000000AB")]
    id: Uuid,
    #[source(json, default = "[]")]
    list: Vec<u8>,
}

fn defaults_of_every_type_read_back(t: &Fixture) -> Outcome {
    let db = t.with(schema![Defaults]);
    assert!(db.plan(&schema![Defaults])?.is_empty(), "{}", db.plan(&schema![Defaults])?);
    db.execute("INSERT INTO defaults (given) VALUES (1)", ())?;
    let at = "2024-02-29T12:00:00Z".parse::<DateTime<Utc>>()?;
    let equal = Defaults::MONEY.eq(decimal("-1.5")).and(Defaults::AT.eq(at)).and(Defaults::NARROW.eq(0.1));
    let row = Defaults::query().filter(equal).one(db)?;
    assert!((Utc::now() - row.now).num_minutes().abs() < 10);
    let expected = Defaults {
        given: 1,
        flag: true,
        small: -128,
        float: 1500.0,
        narrow: 0.1,
        money: decimal("-1.5"),
        text: "it's \\ \"é\"".into(),
        bytes: vec![0, 255],
        status: Status::Done,
        day: at.date_naive(),
        time: "23:59:58".parse()?,
        at: Some(at),
        now: row.now,
        id: Uuid::from_u128(0xab),
        list: Vec::new(),
    };
    assert_eq!(row, expected);
    Ok(())
}

macro_rules! wide {
    ($($column:ident)*) => {
        #[derive(Source, Debug, Clone, PartialEq)]
        struct Wide {
            #[source(key)]
            id: i32,
            $($column: i32,)*
        }

        fn wide(id: i32) -> Wide {
            let mut numbers = id..;
            Wide { id, $($column: numbers.next().unwrap(),)* }
        }
    };
}

wide! {
    c0 c1 c2 c3 c4 c5 c6 c7 c8 c9 c10 c11 c12 c13 c14 c15 c16 c17 c18 c19
    c20 c21 c22 c23 c24 c25 c26 c27 c28 c29 c30 c31 c32 c33 c34 c35 c36 c37 c38 c39
    c40 c41 c42 c43 c44 c45 c46 c47 c48 c49 c50 c51 c52 c53 c54 c55 c56 c57 c58 c59
    c60 c61 c62 c63 c64 c65 c66 c67 c68 c69 c70 c71 c72 c73 c74 c75 c76 c77 c78 c79
    c80 c81 c82 c83 c84 c85 c86 c87 c88 c89 c90 c91 c92 c93 c94 c95 c96 c97 c98 c99
    c100 c101 c102 c103 c104 c105 c106 c107 c108 c109 c110 c111 c112 c113 c114 c115 c116 c117 c118 c119
    c120 c121 c122 c123 c124 c125 c126 c127 c128 c129 c130 c131 c132 c133 c134 c135 c136 c137 c138 c139
    c140 c141 c142 c143 c144 c145 c146 c147 c148 c149 c150 c151 c152 c153 c154 c155 c156 c157 c158 c159
    c160 c161 c162 c163 c164 c165 c166 c167 c168 c169 c170 c171 c172 c173 c174 c175 c176 c177 c178 c179
    c180 c181 c182 c183 c184 c185 c186 c187 c188 c189 c190 c191 c192 c193 c194 c195 c196 c197 c198 c199
    c200 c201 c202 c203 c204 c205 c206 c207 c208 c209 c210 c211 c212 c213 c214 c215 c216 c217 c218 c219
    c220 c221 c222 c223 c224 c225 c226 c227 c228 c229 c230 c231 c232 c233 c234 c235 c236 c237 c238 c239
    c240 c241 c242 c243 c244 c245 c246 c247 c248 c249 c250 c251 c252 c253 c254 c255 c256 c257 c258 c259
    c260 c261 c262 c263 c264 c265 c266 c267 c268 c269 c270 c271 c272 c273 c274 c275 c276 c277 c278 c279
    c280 c281 c282 c283 c284 c285 c286 c287 c288 c289 c290 c291 c292 c293 c294 c295 c296 c297 c298 c299
}

fn a_table_of_three_hundred_columns_works(t: &Fixture) -> Outcome {
    const DDL: rowsmith::Ddl = Wide::DDL;
    t.db.execute_script(DDL.of(t.db.dialect()))?;
    let rows: Vec<Wide> = (0..500).map(wide).collect();
    Wide::insert_many(&t.db, &rows)?;
    Wide::upsert(&t.db, &rows[0])?;
    assert!(Wide::all(&t.db)? == rows);
    assert_eq!((Wide::COLS.len(), Wide::query().filter(Wide::C299.eq(300)).one(&t.db)?.id), (301, 1));
    Ok(())
}

fn a_generated_field_is_read_and_never_written(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "line")]
    struct Before {
        #[source(key, auto)]
        id: i32,
        #[source(col = "unit price")]
        price: i32,
    }
    #[derive(Source, Debug, PartialEq)]
    struct Line {
        #[source(generated = "`unit price` * 2")]
        double: i32,
        #[source(key, auto)]
        id: i32,
        #[source(col = "unit price")]
        price: i32,
    }
    let db = t.with(schema![Before]);
    Before::insert(db, &NewBefore { price: 1 })?;
    db.sync(&schema![Line])?;
    assert_eq!(
        (Line::insert(db, &NewLine { price: 2 })?, Line::insert(db, &Line { double: 0, id: 7, price: 0 })?),
        (2, 7)
    );
    Line::update(db, &Line { double: 0, id: 7, price: 3 })?;
    Line::upsert(db, &Line { double: 0, id: 8, price: 4 })?;
    Line::insert_many(db, &[NewLine { price: 5 }, NewLine { price: 6 }])?;
    assert_eq!(Line::all(db)?.iter().map(|line| line.double).collect::<Vec<_>>(), [2, 4, 6, 8, 10, 12]);
    refused(Line::update_where(Filter::all()).set(Line::DOUBLE, 1).run(db), ErrorKind::InvalidQuery, &["Line.double"]);
    assert!(db.plan(&schema![Line])?.is_empty());
    assert_eq!(db.copy_to(&Fixture::memory().db, &schema![Line])?, 6);
    Ok(())
}

on_every_backend!(
    a_generated_field_is_read_and_never_written,
    the_ddl_constant_makes_a_working_table,
    any_name_works_in_every_clause,
    own_types_aliases_json_and_skipped_fields_are_stored_as_declared,
    defaults_of_every_type_read_back,
    a_table_of_three_hundred_columns_works,
);
