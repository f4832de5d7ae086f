//! Joins and groups with `sql!`, and relations in one query a level.

use rowsmith::prelude::*;

#[derive(Source)]
struct Customer {
    #[source(key)]
    id: i64,
    name: String,
}

#[derive(Source)]
struct Order {
    #[source(key, auto)]
    id: i64,
    #[source(references = Customer)]
    customer_id: i64,
    #[source(precision = 10, scale = 2)]
    total: Decimal,
}

fn main() -> rowsmith::Result<()> {
    let db = Db::open("sqlite::memory:")?;
    db.create_tables(&schema![Customer, Order])?;
    sql!("INSERT INTO Customer (id, name) VALUES (1, 'Acme'), (2, 'Globex'), (3, 'Initech')").run(&db)?;
    sql!("INSERT INTO Order (customer_id, total) VALUES (1, 19.90), (1, 0.10), (2, 120)").run(&db)?;

    let ranking = sql!(
        "SELECT c.name, count(o.id) AS orders, sum(o.total) AS spent
         FROM Customer c LEFT JOIN Order o ON o.customer_id = c.id
         GROUP BY c.id ORDER BY spent DESC LIMIT :top",
        top = 10
    );
    // The query names structs and fields, so it follows a rename.
    db.rename_col(Order::TOTAL, "amount")?;
    println!("{}\n", ranking.to_sql(&db)?);
    for row in ranking.all(&db)? {
        println!("{:8} {} orders, {:>6}", row.name, row.orders, row.spent.unwrap_or_default());
    }

    let customers = Customer::all(&db)?;
    for (customer, orders) in customers.iter().zip(Order::CUSTOMER_ID.children_of(&db, &customers)?) {
        println!("{}: {:?}", customer.name, orders.iter().map(|order| order.total).collect::<Vec<_>>());
    }
    Ok(())
}
