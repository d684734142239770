//! An identity as an operator gives it: a URI, or a number as people write it.

use serde::Deserialize;

use super::{Identity, Number, Plan, Uri, UriError};

#[derive(Debug, Clone, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, description = "A SIP or tel URI, or a telephone number in any usual spelling.", examples("tel:+15550100001"))]
pub struct Written(Form);

#[derive(Debug, Clone)]
enum Form {
    Uri(Uri),
    Number(String),
}

impl Written {
    /// A number becomes its tel URI. One that could be two numbers is refused.
    pub fn resolve(&self, plan: &Plan) -> Result<Uri, String> {
        let text = match &self.0 {
            Form::Uri(uri) => return Ok(uri.clone()),
            Form::Number(text) => text,
        };
        let problem = match plan.msisdn(text) {
            Ok(number) => return Uri::guess(number.as_str()).map_err(|error| error.to_string()),
            Err(problem) => problem.to_string(),
        };
        // Longer digits that fit no plan are more likely a slip, and need `tel:` to be taken.
        let is_extension = |uri: &Uri| {
            text.len() <= LONGEST_EXTENSION
                && matches!(plan.resolve(uri).identity(), Identity::Number(Number::Private(_)))
        };
        Uri::guess(text).ok().filter(is_extension).ok_or(problem)
    }
}

impl TryFrom<String> for Written {
    type Error = UriError;

    fn try_from(text: String) -> Result<Self, UriError> {
        let is_number = text.contains(|c: char| c.is_numeric())
            && !text.contains(|c: char| c.is_alphabetic() || c == '@');
        Ok(Self(if is_number { Form::Number(text.trim().to_owned()) } else { Form::Uri(text.parse()?) }))
    }
}

const LONGEST_EXTENSION: usize = 6;
