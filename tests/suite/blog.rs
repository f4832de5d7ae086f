//! The example service, over HTTP.

#[path = "../../examples/blog/service/mod.rs"]
mod service;

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use rowsmith_tests::Fixture;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::Outcome;
use crate::concurrency::in_threads;

/// It serves until the runtime is dropped.
fn serve(t: &Fixture) -> Result<(Runtime, Client), Box<dyn std::error::Error>> {
    t.db.sync(&service::schema())?;
    let runtime = Runtime::new()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let address = listener.local_addr()?;
    runtime.spawn(axum::serve(listener, service::routes(t.db.asynchronous())).into_future());
    Ok((runtime, Client { address, token: String::new() }))
}

struct Client {
    address: SocketAddr,
    token: String,
}

impl Client {
    /// Asserts the status, and returns the answer's JSON or else its text.
    #[track_caller]
    fn send(&self, request: &str, body: Value, status: u16) -> Value {
        let body = body.to_string();
        let head = format!(
            "Host: test\r\nConnection: close\r\nAuthorization: Bearer {}\r\nContent-Type: application/json\r\nContent-Length: {}",
            self.token,
            body.len()
        );
        let mut socket = TcpStream::connect(self.address).unwrap();
        socket.write_all(format!("{request} HTTP/1.1\r\n{head}\r\n\r\n{body}").as_bytes()).unwrap();
        let mut response = String::new();
        socket.read_to_string(&mut response).unwrap();
        assert!(response.starts_with(&format!("HTTP/1.1 {status}")), "{request}: {response}");
        let text = response.split_once("\r\n\r\n").unwrap().1;
        serde_json::from_str(text).unwrap_or_else(|_| text.into())
    }

    #[track_caller]
    fn ask(&self, request: &str, status: u16) -> Value {
        self.send(request, Value::Null, status)
    }

    fn sign_up(&self, name: &str) -> Self {
        let token = self.send("POST /users", json!({"name": name, "bio": "hello"}), 201);
        Self { address: self.address, token: token.as_str().unwrap().to_owned() }
    }

    #[track_caller]
    fn publish(&self, slug: &str, tags: &[&str], status: u16) -> Value {
        self.send("POST /articles", json!({"slug": slug, "title": "Title", "body": "Body", "tags": tags}), status)
    }
}

fn slugs(list: &Value) -> Vec<&str> {
    list["articles"].as_array().unwrap().iter().map(|article| article["slug"].as_str().unwrap()).collect()
}

fn users_sign_up_and_edit_their_profiles(t: &Fixture) -> Outcome {
    let (_runtime, anyone) = serve(t)?;
    let ada = anyone.sign_up("ada");
    assert!(anyone.send("POST /users", json!({"name": "ADA"}), 409).to_string().contains("User.name"));
    anyone.send("PATCH /user", json!({}), 401);
    assert_eq!(ada.send("PATCH /user", json!({}), 200), json!({"name": "ada", "bio": "hello"}));
    assert_eq!(ada.send("PATCH /user", json!({"name": "Ada"}), 200), json!({"name": "Ada", "bio": "hello"}));
    ada.send("PATCH /user", json!({"bio": null}), 200);
    ada.send("PATCH /user", json!({"name": null}), 422);
    ada.send("PATCH /user", json!({"name": "a".repeat(41)}), 422);
    assert_eq!(anyone.ask("GET /users/ada", 200), json!({"name": "Ada", "bio": null}));
    anyone.ask("GET /users/bob", 404);
    Ok(())
}

fn articles_are_written_found_and_followed(t: &Fixture) -> Outcome {
    let (_runtime, anyone) = serve(t)?;
    let [ada, bob] = ["ada", "bob"].map(|name| anyone.sign_up(name));
    let first = ada.publish("one", &["sql", "rust", "SQL"], 201);
    assert_eq!((&first["tags"], &first["author"]["name"]), (&json!(["rust", "sql"]), &json!("ada")));
    ada.publish("two", &["rust"], 201);
    bob.publish("three", &["rust", "web"], 201);
    ada.publish("four", &[], 201);
    bob.publish("one", &["lost"], 409);
    bob.publish("five", &["lost", &"x".repeat(41)], 422);
    for reader in [&ada, &bob, &bob] {
        reader.ask("PUT /articles/two/favourite", 200);
    }
    assert_eq!(ada.ask("DELETE /articles/two/favourite", 200)["favourites"], 1);

    for (search, found, total) in [
        ("", &["four", "three", "two", "one"][..], 4),
        ("tag=Rust&size=2&page=2", &["one"], 3),
        ("tag=rust&author=ada", &["two", "one"], 2),
        ("tag=rust&favourite_of=bob", &["two"], 1),
        ("author=bob&page=9", &[], 1),
        ("tag=lost", &[], 0),
    ] {
        let list = anyone.ask(&format!("GET /articles?{search}"), 200);
        assert_eq!((slugs(&list), &list["total"]), (found.to_vec(), &json!(total)), "{search}");
    }
    anyone.ask("GET /articles?page=0", 400);

    bob.ask("PUT /users/ada/follow", 204);
    bob.ask("PUT /users/ada/follow", 204);
    let top = bob.ask("GET /feed?size=2", 200);
    ada.publish("newer", &[], 201);
    let rest = bob.ask(&format!("GET /feed?size=2&after={}", top["next"].as_str().unwrap()), 200);
    assert_eq!((slugs(&top), slugs(&rest), &rest["next"]), (vec!["four", "two"], vec!["one"], &Value::Null));
    bob.ask("GET /feed?after=nonsense", 400);
    bob.ask("DELETE /users/ada/follow", 204);
    assert!(slugs(&bob.ask("GET /feed", 200)).is_empty());

    let edit = json!({"title": "Better", "version": 1});
    bob.send("PATCH /articles/one", edit.clone(), 403);
    let edited = ada.send("PATCH /articles/one", edit.clone(), 200);
    assert_eq!([&edited["title"], &edited["body"], &edited["version"]], [&json!("Better"), &json!("Body"), &json!(2)]);
    ada.send("PATCH /articles/one", edit, 409);
    assert_eq!(anyone.ask("GET /articles/one", 200), edited);
    bob.ask("DELETE /articles/three", 204);
    anyone.ask("GET /articles/three", 404);
    assert_eq!(anyone.ask("GET /tags", 200), json!(["rust", "sql"]));
    Ok(())
}

fn requests_that_bring_the_same_new_tags_all_succeed(t: &Fixture) -> Outcome {
    let (_runtime, anyone) = serve(t)?;
    let ada = anyone.sign_up("ada");
    in_threads(8, |thread| {
        for round in 0..20 {
            let mut tags = ["rust", "sql", "web"].map(|name| format!("{round}{name}"));
            tags.rotate_left(thread as usize % 3);
            ada.publish(&format!("{thread}-{round}"), &tags.each_ref().map(String::as_str), 201);
        }
        Ok(())
    })?;
    assert_eq!(anyone.ask("GET /tags", 200).as_array().map(Vec::len), Some(60));
    assert_eq!(anyone.ask("GET /articles?tag=7sql", 200)["total"], 8);
    Ok(())
}

on_every_backend!(
    users_sign_up_and_edit_their_profiles,
    articles_are_written_found_and_followed,
    requests_that_bring_the_same_new_tags_all_succeed,
);
