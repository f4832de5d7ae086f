//! Reports through `sql!`, each beside SQL that was written for MariaDB alone.

use std::fmt::Debug;

use rowsmith::prelude::*;
use rowsmith::{FromRow, SqlQuery};
use rowsmith_tests::Fixture;

use super::models::*;
use super::{copies_whole, load};
use crate::Outcome;

struct Judge<'d> {
    reference: &'d Db,
    db: &'d Db,
}

impl Judge<'_> {
    #[track_caller]
    fn agrees<R, T: FromRow + PartialEq + Debug>(&self, query: SqlQuery<R>, pick: fn(R) -> T, by_hand: &str) {
        let expected = self.reference.fetch::<T>(by_hand, ()).unwrap();
        let sent = query.to_sql(self.db).unwrap();
        let rows: Vec<T> = query.all(self.db).expect(&sent).into_iter().map(pick).collect();
        assert!(!expected.is_empty(), "{by_hand}");
        assert_eq!(rows.iter().zip(&expected).find(|(row, expected)| row != expected), None, "{sent}");
        assert_eq!(rows.len(), expected.len(), "{sent}");
    }
}

fn joins(judge: &Judge<'_>) {
    judge.agrees(
        sql!("SELECT a.title, r.name FROM Album a JOIN Artist r ON r.artist_id = a.artist_id ORDER BY r.name, a.title"),
        |row| (row.title, row.name),
        "SELECT Title, Name FROM Album JOIN Artist USING (ArtistId) ORDER BY Name, Title",
    );
    judge.agrees(
        sql!("SELECT r.artist_id, a.title FROM Artist r LEFT JOIN Album a ON a.artist_id = r.artist_id ORDER BY 2, 1"),
        |row| (row.artist_id, row.title),
        "SELECT ArtistId, Title FROM Artist LEFT JOIN Album USING (ArtistId) ORDER BY Title, ArtistId",
    );
    judge.agrees(
        sql!(
            "SELECT g.name AS genre, m.name AS medium FROM Genre g CROSS JOIN MediaType m ORDER BY genre DESC, medium"
        ),
        |row| (row.genre, row.medium),
        "SELECT Genre.Name, MediaType.Name FROM Genre, MediaType ORDER BY 1 DESC, 2",
    );
    judge.agrees(
        sql!(
            "SELECT e.first_name || ' ' || e.last_name AS name, boss.last_name AS boss
             FROM Employee e LEFT JOIN Employee boss ON boss.employee_id = e.reports_to ORDER BY boss NULLS LAST, name"
        ),
        |row| (row.name, row.boss),
        "SELECT CONCAT(e.FirstName, ' ', e.LastName), b.LastName FROM Employee e
         LEFT JOIN Employee b ON b.EmployeeId = e.ReportsTo ORDER BY b.LastName IS NULL, 2, 1",
    );
    judge.agrees(
        sql!("SELECT r.*, a.* FROM Artist r LEFT JOIN Album a ON a.artist_id = r.artist_id ORDER BY r.artist_id, a.album_id"),
        |row| (row.r.name, row.a.map(|album| album.title)),
        "SELECT Name, Title FROM Artist LEFT JOIN Album USING (ArtistId) ORDER BY ArtistId, AlbumId",
    );
    let genres = [1, 3, 13];
    judge.agrees(
        sql!(
            "SELECT * FROM Track WHERE genre_id IN :genres AND milliseconds BETWEEN :low AND 2 * :low
             AND NOT name LIKE 'A%' AND composer IS NOT NULL ORDER BY track_id DESC LIMIT :rows OFFSET 5",
            low = 200_000,
            rows = 70
        ),
        |track| (track.name, track.unit_price),
        "SELECT Name, UnitPrice FROM Track WHERE GenreId IN (1, 3, 13) AND Milliseconds BETWEEN 200000 AND 400000
         AND Name NOT LIKE 'A%' AND Composer IS NOT NULL ORDER BY TrackId DESC LIMIT 5, 70",
    );
    judge.agrees(
        sql!("SELECT DISTINCT billing_state, total FROM Invoice ORDER BY total DESC, billing_state"),
        |row| (row.billing_state, row.total),
        "SELECT DISTINCT BillingState, Total FROM Invoice ORDER BY 2 DESC, 1",
    );
}

fn groups(judge: &Judge<'_>) {
    judge.agrees(
        sql!("SELECT billing_country, count(*), sum(total) FROM Invoice GROUP BY 1 HAVING sum(total) > 40.5 ORDER BY sum DESC, 1"),
        |row| (row.billing_country, row.count, row.sum),
        "SELECT BillingCountry, COUNT(*), SUM(Total) s FROM Invoice GROUP BY 1 HAVING s > 40.5 ORDER BY s DESC, 1",
    );
    judge.agrees(
        sql!(
            "SELECT g.name, sum(l.unit_price * l.quantity) AS sales, count(DISTINCT l.invoice_id) AS invoices
             FROM Genre g LEFT JOIN Track t ON t.genre_id = g.genre_id LEFT JOIN InvoiceLine l ON l.track_id = t.track_id
             GROUP BY g.genre_id HAVING g.name <> 'Pop' ORDER BY sales DESC, g.name"
        ),
        |row| (row.name, row.sales, row.invoices),
        "SELECT g.Name, SUM(l.UnitPrice * Quantity), COUNT(DISTINCT InvoiceId) FROM Genre g LEFT JOIN Track USING (GenreId)
         LEFT JOIN InvoiceLine l USING (TrackId) WHERE g.Name <> 'Pop' GROUP BY g.Name ORDER BY 2 DESC, 1",
    );
    judge.agrees(
        sql!("SELECT customer_id, avg(total), min(total), max(total), max(invoice_date) AS last FROM Invoice GROUP BY 1 ORDER BY 1"),
        |row| (row.customer_id, row.avg, row.min, row.max, row.last),
        "SELECT CustomerId, ROUND(AVG(Total * 1.0000000000000000), 12), MIN(Total), MAX(Total), MAX(InvoiceDate)
         FROM Invoice GROUP BY 1 ORDER BY 1",
    );
    judge.agrees(
        sql!("SELECT media_type_id, avg(milliseconds), sum(bytes) FROM Track GROUP BY media_type_id ORDER BY 1"),
        |row| (row.media_type_id, row.avg, row.sum),
        "SELECT MediaTypeId, SUM(Milliseconds) * 1e0 / COUNT(*), SUM(Bytes) FROM Track GROUP BY 1 ORDER BY 1",
    );
    judge.agrees(
        sql!("SELECT year(invoice_date), month(invoice_date), sum(total) FROM Invoice GROUP BY 1, 2 ORDER BY 1, 2"),
        |row| (row.year, row.month, row.sum),
        "SELECT YEAR(InvoiceDate), MONTH(InvoiceDate), SUM(Total) FROM Invoice GROUP BY 1, 2 ORDER BY 1, 2",
    );
    judge.agrees(
        sql!(
            "SELECT milliseconds / :unit AS minutes, count(*) FROM Track GROUP BY minutes ORDER BY minutes",
            unit = 60_000
        ),
        |row| (row.minutes, row.count),
        "SELECT Milliseconds DIV 60000, COUNT(*) FROM Track GROUP BY 1 ORDER BY 1",
    );
    judge.agrees(
        sql!("SELECT country, string_agg(last_name, ', ' ORDER BY last_name DESC) AS names FROM Customer GROUP BY 1 ORDER BY 1"),
        |row| (row.country, row.names),
        "SELECT Country, GROUP_CONCAT(LastName ORDER BY LastName DESC SEPARATOR ', ') FROM Customer GROUP BY 1 ORDER BY 1",
    );
    judge.agrees(
        sql!("SELECT count(*), sum(total), max(billing_city), coalesce(avg(total), 0) AS avg FROM Invoice WHERE total < 0"),
        |row| (row.count, row.sum, row.max, row.avg),
        "SELECT COUNT(*), SUM(Total), MAX(BillingCity), IFNULL(AVG(Total), 0) FROM Invoice WHERE Total < 0",
    );
}

fn subqueries(judge: &Judge<'_>) {
    judge.agrees(
        sql!("SELECT invoice_id FROM Invoice WHERE total > (SELECT 2 * avg(i.total) FROM Invoice i) ORDER BY 1"),
        |row| row.invoice_id,
        "SELECT InvoiceId FROM Invoice WHERE Total > (SELECT 2 * AVG(Total) FROM Invoice) ORDER BY 1",
    );
    judge.agrees(
        sql!(
            "SELECT (SELECT count(*) FROM Album a WHERE a.artist_id = r.artist_id) AS albums,
                    (SELECT a.title FROM Album a WHERE a.artist_id = r.artist_id ORDER BY a.title LIMIT 1) AS first,
                    (SELECT g.name FROM Genre g WHERE g.genre_id = r.artist_id) AS genre
             FROM Artist r ORDER BY r.artist_id"
        ),
        |row| (row.albums, row.first, row.genre),
        "SELECT COUNT(AlbumId), MIN(Title), MIN(g.Name) FROM Artist LEFT JOIN Album USING (ArtistId)
         LEFT JOIN Genre g ON GenreId = ArtistId GROUP BY ArtistId ORDER BY ArtistId",
    );
    judge.agrees(
        sql!("SELECT track_id FROM Track WHERE track_id NOT IN (SELECT l.track_id FROM InvoiceLine l) ORDER BY 1"),
        |row| row.track_id,
        "SELECT TrackId FROM Track LEFT JOIN InvoiceLine USING (TrackId) WHERE InvoiceId IS NULL ORDER BY 1",
    );
    judge.agrees(
        sql!(
            "SELECT email FROM Customer
             WHERE customer_id IN (SELECT customer_id FROM Invoice ORDER BY total DESC, invoice_id LIMIT 4) ORDER BY 1"
        ),
        |row| row.email,
        "SELECT Email FROM Customer JOIN (SELECT CustomerId FROM Invoice ORDER BY Total DESC, InvoiceId LIMIT 4) top
         USING (CustomerId) ORDER BY 1",
    );
    judge.agrees(
        sql!(
            "SELECT p.playlist_id, EXISTS (SELECT * FROM PlaylistTrack t WHERE t.playlist_id = p.playlist_id) AS filled
             FROM Playlist p ORDER BY filled, 1"
        ),
        |row| (row.playlist_id, row.filled),
        "SELECT PlaylistId, COUNT(TrackId) > 0 FROM Playlist LEFT JOIN PlaylistTrack USING (PlaylistId) GROUP BY 1 ORDER BY 2, 1",
    );
    judge.agrees(
        sql!(
            "SELECT c.email, s.spent FROM Customer c
             JOIN (SELECT customer_id, sum(total) AS spent FROM Invoice GROUP BY 1) s ON s.customer_id = c.customer_id
             WHERE s.spent >= :least ORDER BY s.spent, c.email",
            least = Decimal::new(3962, 2)
        ),
        |row| (row.email, row.spent),
        "SELECT Email, SUM(Total) s FROM Customer JOIN Invoice USING (CustomerId) GROUP BY 1 HAVING s >= 39.62 ORDER BY 2, 1",
    );
    judge.agrees(
        sql!("SELECT city FROM Customer UNION SELECT city FROM Employee UNION SELECT NULL ORDER BY city DESC"),
        |row| row.city,
        "SELECT City FROM Customer UNION SELECT City FROM Employee UNION SELECT NULL ORDER BY 1 DESC",
    );
    judge.agrees(
        sql!(
            "SELECT 'total' AS what, total AS amount FROM Invoice UNION ALL SELECT 'id', employee_id FROM Employee
             ORDER BY amount DESC, what LIMIT 200"
        ),
        |row| (row.what, row.amount),
        "SELECT 'total', Total FROM Invoice UNION ALL SELECT 'id', EmployeeId FROM Employee ORDER BY 2 DESC, 1 LIMIT 200",
    );
    judge.agrees(
        sql!(
            "WITH sizes AS (SELECT album_id, count(*) AS tracks FROM Track GROUP BY 1),
                  largest AS (SELECT max(tracks) AS most FROM sizes)
             SELECT a.title, largest.most - s.tracks AS fewer FROM Album a JOIN sizes s ON s.album_id = a.album_id, largest
             WHERE s.tracks > 20 ORDER BY 2, 1"
        ),
        |row| (row.title, row.fewer),
        "SELECT Title, MAX(COUNT(*)) OVER () - COUNT(*) FROM Album JOIN Track USING (AlbumId) GROUP BY Title
         HAVING COUNT(*) > 20 ORDER BY 2, 1",
    );
    judge.agrees(
        sql!(
            "WITH RECURSIVE line(id, path, depth) AS (
               SELECT employee_id, last_name, 0 FROM Employee WHERE reports_to IS NULL
               UNION ALL
               SELECT e.employee_id, l.path || '/' || e.last_name, l.depth + 1 FROM Employee e JOIN line l ON e.reports_to = l.id)
             SELECT * FROM line ORDER BY path"
        ),
        |row| (row.id, row.path, row.depth),
        "SELECT e.EmployeeId, CONCAT_WS('/', b.LastName, a.LastName, e.LastName), (a.EmployeeId IS NOT NULL) + (b.EmployeeId IS NOT NULL)
         FROM Employee e LEFT JOIN Employee a ON a.EmployeeId = e.ReportsTo LEFT JOIN Employee b ON b.EmployeeId = a.ReportsTo ORDER BY 2",
    );
}

fn functions(judge: &Judge<'_>) {
    judge.agrees(
        sql!(
            "SELECT CASE WHEN total < 2 THEN 'small' WHEN total < 10.5 THEN 'usual' ELSE 'large' END AS size,
                    CASE billing_country WHEN 'USA' THEN total END AS at_home,
                    coalesce(billing_state, billing_country, '?') AS region, nullif(total, 1.98) AS unusual,
                    greatest(total, 9) AS greatest, least(customer_id, 30) AS least
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.size, row.at_home, row.region, row.unusual, row.greatest, row.least),
        "SELECT IF(Total < 2, 'small', IF(Total < 10.5, 'usual', 'large')), IF(BillingCountry = 'USA', Total, NULL),
         COALESCE(BillingState, BillingCountry), NULLIF(Total, 1.98), GREATEST(Total, 9), LEAST(CustomerId, 30)
         FROM Invoice ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT total * 1.19 - 0.1 AS gross, total / 7 AS seventh, round(total / 4, 2), floor(-total), ceil(total),
                    abs(5 - total), -invoice_id / 7 AS weeks, -invoice_id % 7 AS days, invoice_id / (customer_id - 2) AS ratio
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.gross, row.seventh, row.round, row.floor, row.ceil, row.abs, row.weeks, row.days, row.ratio),
        "SELECT Total * 1.19 - 0.1, ROUND(Total * 1.0000000000000000 / 7, 12), ROUND(Total / 4, 2), FLOOR(-Total), CEILING(Total),
         ABS(5 - Total), -InvoiceId DIV 7, MOD(-InvoiceId, 7), InvoiceId DIV (CustomerId - 2) FROM Invoice ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT CAST(total AS INTEGER) AS whole, CAST(invoice_id AS DOUBLE) / 8 AS float, CAST(invoice_id AS TEXT) AS text,
                    CAST(total AS DECIMAL(9, 1)) AS tenths, CAST(invoice_date AS DATE) AS day,
                    CAST(date(invoice_date) AS TEXT) AS written
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.whole, row.float, row.text, row.tenths, row.day, row.written),
        "SELECT ROUND(Total), InvoiceId / 8e0, CONCAT(InvoiceId), ROUND(Total, 1), DATE(InvoiceDate),
         DATE_FORMAT(InvoiceDate, '%Y-%m-%d') FROM Invoice ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT upper(last_name), lower(city), length(last_name), substr(email, instr(email, '@') + 1) AS host,
                    substr(first_name, 2, 3) AS part, replace(phone, ' ', '') AS phone, trim(' ' || state || ' ') AS state
             FROM Customer ORDER BY customer_id"
        ),
        |row| (row.upper, row.lower, row.length, row.host, row.part, row.phone, row.state),
        "SELECT UPPER(LastName), LOWER(City), CHAR_LENGTH(LastName), SUBSTRING_INDEX(Email, '@', -1), MID(FirstName, 2, 3),
         REPLACE(Phone, ' ', ''), State FROM Customer ORDER BY CustomerId",
    );
    judge.agrees(
        sql!(
            "SELECT invoice_date + INTERVAL 1 MONTH AS due, date(invoice_date) - INTERVAL invoice_id DAY AS before,
                    invoice_date + INTERVAL 90 MINUTE AS later, datediff(invoice_date, DATE '2020-02-29') AS days,
                    EXTRACT(DAY FROM invoice_date) AS day, hour(invoice_date - INTERVAL 1 SECOND)
             FROM Invoice WHERE invoice_date >= TIMESTAMP '2021-01-03 00:00:00' ORDER BY invoice_id"
        ),
        |row| (row.due, row.before, row.later, row.days, row.day, row.hour),
        "SELECT DATE_ADD(InvoiceDate, INTERVAL 1 MONTH), SUBDATE(DATE(InvoiceDate), InvoiceId), ADDTIME(InvoiceDate, '1:30'),
         DATEDIFF(InvoiceDate, '2020-02-29'), DAY(InvoiceDate), 23 FROM Invoice WHERE InvoiceDate >= '2021-01-03' ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!("SELECT sign(invoice_id - 200)::i64 AS side FROM Invoice ORDER BY invoice_id"),
        |row| row.side,
        "SELECT SIGN(InvoiceId - 200) FROM Invoice ORDER BY InvoiceId",
    );
}

fn windows(judge: &Judge<'_>) {
    judge.agrees(
        sql!(
            "SELECT row_number() OVER (PARTITION BY customer_id ORDER BY total DESC, invoice_id), rank() OVER (ORDER BY total),
                    dense_rank() OVER (ORDER BY billing_state), ntile(4) OVER (ORDER BY invoice_id)
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.row_number, row.rank, row.dense_rank, row.ntile),
        "SELECT ROW_NUMBER() OVER (PARTITION BY CustomerId ORDER BY Total DESC, InvoiceId), RANK() OVER (ORDER BY Total),
         DENSE_RANK() OVER (ORDER BY BillingState), NTILE(4) OVER (ORDER BY InvoiceId) FROM Invoice ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT sum(total) OVER (ORDER BY invoice_id), max(total) OVER (PARTITION BY customer_id),
                    avg(total) OVER (ORDER BY invoice_id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING)
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.sum, row.max, row.avg),
        "SELECT (SELECT SUM(Total) FROM Invoice WHERE InvoiceId <= i.InvoiceId),
         (SELECT MAX(Total) FROM Invoice WHERE CustomerId = i.CustomerId),
         (SELECT ROUND(AVG(Total * 1.0000000000000000), 12) FROM Invoice WHERE InvoiceId - i.InvoiceId BETWEEN -2 AND 1)
         FROM Invoice i ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT lag(total) OVER (ORDER BY invoice_id), lead(invoice_date, 2) OVER (ORDER BY invoice_id),
                    first_value(invoice_id) OVER (PARTITION BY customer_id ORDER BY invoice_id),
                    last_value(total) OVER (ORDER BY invoice_id)
             FROM Invoice ORDER BY invoice_id"
        ),
        |row| (row.lag, row.lead, row.first_value, row.last_value),
        "SELECT LAG(Total) OVER w, LEAD(InvoiceDate, 2) OVER w, MIN(InvoiceId) OVER (PARTITION BY CustomerId), Total
         FROM Invoice WINDOW w AS (ORDER BY InvoiceId) ORDER BY InvoiceId",
    );
    judge.agrees(
        sql!(
            "SELECT billing_country, round(100 * sum(total) / sum(sum(total)) OVER (), 1) AS share
             FROM Invoice GROUP BY 1 ORDER BY share DESC, 1"
        ),
        |row| (row.billing_country, row.share),
        "SELECT BillingCountry, ROUND(100 * SUM(Total) / (SELECT SUM(Total) FROM Invoice), 1) FROM Invoice GROUP BY 1 ORDER BY 2 DESC, 1",
    );
}

fn rename_everything<S: Source>(db: &Db) -> rowsmith::Result<()> {
    db.rename_table::<S>(&format!("the {{0}} {}?", S::TABLE))?;
    S::FIELDS.iter().try_for_each(|name| db.rename_col(S::field(name)?, &format!("{name} `\"$1")))
}

fn reports_agree_with_mariadb_before_and_after_renames(t: &Fixture) -> Outcome {
    let (original, reference) = (Fixture::memory(), Fixture::mariadb());
    load(&original)?;
    [&reference.db, &t.db].iter().try_for_each(|db| copies_whole(&original.db, db))?;
    let all = || {
        [joins, groups, subqueries, functions, windows].map(|part| part(&Judge { reference: &reference.db, db: &t.db }))
    };
    all();

    let renames = [
        rename_everything::<Artist>,
        rename_everything::<Album>,
        rename_everything::<Genre>,
        rename_everything::<MediaType>,
        rename_everything::<Track>,
        rename_everything::<Playlist>,
        rename_everything::<PlaylistTrack>,
        rename_everything::<Employee>,
        rename_everything::<Customer>,
        rename_everything::<Invoice>,
        rename_everything::<InvoiceLine>,
    ];
    let elsewhere = t.reopen();
    renames.iter().try_for_each(|rename| rename(&elsewhere))?;
    all();
    Ok(())
}

with_samples!(reports_agree_with_mariadb_before_and_after_renames);
