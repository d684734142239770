//! A place of its own for one store in a PostgreSQL database.

use tokio_postgres::{NoTls, SimpleQueryMessage};

/// Is dropped from the database with all that it holds.
pub struct Schema {
    /// For `store.postgres`.
    pub url: String,
    name: String,
}

impl Schema {
    /// `database` is a URL that works without TLS.
    pub fn new(database: &str) -> Self {
        let mut random = [0; 8];
        aws_lc_rs::rand::fill(&mut random).unwrap();
        let name = format!("test_{}", hex::encode(random));
        sql(database, &format!("CREATE SCHEMA {name}"));
        let separator = if database.contains('?') { '&' } else { '?' };
        Self { url: format!("{database}{separator}options=-c%20search_path%3D{name}"), name }
    }
}

impl Drop for Schema {
    fn drop(&mut self) {
        drop(try_sql(&self.url, &format!("DROP SCHEMA {} CASCADE", self.name)));
    }
}

/// The first column of each row, as text.
#[track_caller]
pub fn sql(url: &str, statements: &str) -> Vec<String> {
    try_sql(url, statements).expect(statements)
}

pub(super) fn try_sql(url: &str, statements: &str) -> Result<Vec<String>, tokio_postgres::Error> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
        tokio::spawn(connection);
        let first_column = |message| match message {
            SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or_default().to_owned()),
            _ => None,
        };
        Ok(client.simple_query(statements).await?.into_iter().filter_map(first_column).collect())
    })
}
