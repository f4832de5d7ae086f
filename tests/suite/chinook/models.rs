//! The eleven tables of the Chinook sample database, by Luis Rocha.

use rowsmith::prelude::*;

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Artist", rename_all = "PascalCase")]
pub struct Artist {
    #[source(key)]
    pub artist_id: i32,
    #[source(size = 120)]
    pub name: Option<String>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Album", rename_all = "PascalCase")]
pub struct Album {
    #[source(key)]
    pub album_id: i32,
    #[source(size = 160)]
    pub title: String,
    #[source(references = Artist)]
    pub artist_id: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Genre", rename_all = "PascalCase")]
pub struct Genre {
    #[source(key)]
    pub genre_id: i32,
    #[source(size = 120)]
    pub name: Option<String>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "MediaType", rename_all = "PascalCase")]
pub struct MediaType {
    #[source(key)]
    pub media_type_id: i32,
    #[source(size = 120)]
    pub name: Option<String>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Playlist", rename_all = "PascalCase")]
pub struct Playlist {
    #[source(key)]
    pub playlist_id: i32,
    #[source(size = 120)]
    pub name: Option<String>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Track", rename_all = "PascalCase")]
pub struct Track {
    #[source(key)]
    pub track_id: i32,
    #[source(size = 200)]
    pub name: String,
    #[source(references = Album)]
    pub album_id: Option<i32>,
    #[source(references = MediaType)]
    pub media_type_id: i32,
    #[source(references = Genre)]
    pub genre_id: Option<i32>,
    #[source(size = 220)]
    pub composer: Option<String>,
    pub milliseconds: i32,
    pub bytes: Option<i32>,
    #[source(precision = 10, scale = 2)]
    pub unit_price: Decimal,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Employee", rename_all = "PascalCase")]
pub struct Employee {
    #[source(key)]
    pub employee_id: i32,
    #[source(size = 20)]
    pub last_name: String,
    #[source(size = 20)]
    pub first_name: String,
    #[source(size = 30)]
    pub title: Option<String>,
    #[source(references = Employee)]
    pub reports_to: Option<i32>,
    pub birth_date: Option<NaiveDateTime>,
    pub hire_date: Option<NaiveDateTime>,
    #[source(size = 70)]
    pub address: Option<String>,
    #[source(size = 40)]
    pub city: Option<String>,
    #[source(size = 40)]
    pub state: Option<String>,
    #[source(size = 40)]
    pub country: Option<String>,
    #[source(size = 10)]
    pub postal_code: Option<String>,
    #[source(size = 24)]
    pub phone: Option<String>,
    #[source(size = 24)]
    pub fax: Option<String>,
    #[source(size = 60)]
    pub email: Option<String>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Customer", rename_all = "PascalCase")]
pub struct Customer {
    #[source(key)]
    pub customer_id: i32,
    #[source(size = 40)]
    pub first_name: String,
    #[source(size = 20)]
    pub last_name: String,
    #[source(size = 80)]
    pub company: Option<String>,
    #[source(size = 70)]
    pub address: Option<String>,
    #[source(size = 40)]
    pub city: Option<String>,
    #[source(size = 40)]
    pub state: Option<String>,
    #[source(size = 40)]
    pub country: Option<String>,
    #[source(size = 10)]
    pub postal_code: Option<String>,
    #[source(size = 24)]
    pub phone: Option<String>,
    #[source(size = 24)]
    pub fax: Option<String>,
    #[source(size = 60)]
    pub email: String,
    #[source(references = Employee)]
    pub support_rep_id: Option<i32>,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "Invoice", rename_all = "PascalCase")]
pub struct Invoice {
    #[source(key)]
    pub invoice_id: i32,
    #[source(references = Customer)]
    pub customer_id: i32,
    pub invoice_date: NaiveDateTime,
    #[source(size = 70)]
    pub billing_address: Option<String>,
    #[source(size = 40)]
    pub billing_city: Option<String>,
    #[source(size = 40)]
    pub billing_state: Option<String>,
    #[source(size = 40)]
    pub billing_country: Option<String>,
    #[source(size = 10)]
    pub billing_postal_code: Option<String>,
    #[source(precision = 10, scale = 2)]
    pub total: Decimal,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "InvoiceLine", rename_all = "PascalCase")]
pub struct InvoiceLine {
    #[source(key)]
    pub invoice_line_id: i32,
    #[source(references = Invoice)]
    pub invoice_id: i32,
    #[source(references = Track)]
    pub track_id: i32,
    #[source(precision = 10, scale = 2)]
    pub unit_price: Decimal,
    pub quantity: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "PlaylistTrack", rename_all = "PascalCase")]
pub struct PlaylistTrack {
    #[source(key, references = Playlist)]
    pub playlist_id: i32,
    #[source(key, references = Track)]
    pub track_id: i32,
}

pub fn schema() -> Schema {
    schema![Album, Artist, Customer, Employee, Genre, Invoice, InvoiceLine, MediaType, Playlist, PlaylistTrack, Track]
}
