//! Says what is wrong with an operator's JSON.

/// The parser's objection without the value that it quotes, which may be a misplaced password.
pub fn objection(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let quotes_value =
        ["invalid type", "invalid value", "unknown variant"].iter().any(|start| message.starts_with(start));
    match message.rsplit_once(", expected ") {
        Some((_, wanted)) if quotes_value => format!("expected {wanted}"),
        _ => message,
    }
}
