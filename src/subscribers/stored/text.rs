//! A stored simservs document, and what has been worked out from it. Subscribers whose document is
//! their profile's share one.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::simservs::{SS, Simservs};
use crate::store::StoreError;
use crate::subscribers::Error;
use crate::xcap::{NodeSelector, Step, Terminal};
use crate::xml;

#[derive(Debug)]
pub struct Text {
    text: String,
    model: OnceLock<Arc<Simservs>>,
    /// Where each service is, and its local name.
    services: OnceLock<Vec<(Range<usize>, Range<usize>)>>,
}

impl Text {
    pub fn new(text: String) -> Arc<Self> {
        Arc::new(Self { text, model: OnceLock::new(), services: OnceLock::new() })
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn model(&self) -> Result<Arc<Simservs>, Error> {
        if let Some(model) = self.model.get() {
            return Ok(model.clone());
        }
        let model = read_stored(&self.text)?.into();
        Ok(self.model.get_or_init(|| model).clone())
    }

    /// What `selector` selects, if it simply names a service that is there. Handsets ask for little else.
    pub fn service(&self, selector: &NodeSelector) -> Option<&str> {
        fn name(step: &Step) -> Option<&str> {
            if step.position.is_some() || step.attribute.is_some() {
                return None;
            }
            let name = step.name.as_ref()?;
            (name.namespace == SS).then_some(&name.local)
        }
        let ([root], Terminal::Element) = (&selector.parents[..], &selector.terminal) else { return None };
        if name(root) != Some("simservs") {
            return None;
        }
        let wanted = name(&selector.last)?;
        // Validation has seen to it that each is in our namespace, and is there once.
        let services = self.services.get_or_init(|| {
            let place = |service: xml::Node| {
                let end = service.range().start + "<".len() + xml::qualified_name(service).len();
                (service.range(), end - xml::local(service).len()..end)
            };
            xml::parse_stored(&self.text)
                .map(|document| xml::elements(document.root_element()).map(place).collect())
                .unwrap_or_default()
        });
        services
            .iter()
            .find(|(_, name)| self.text[name.clone()] == *wanted)
            .map(|(whole, _)| &self.text[whole.clone()])
    }
}

/// The model of a simservs document that was validated before it was stored.
pub fn read_stored(text: &str) -> Result<Simservs, Error> {
    let document = xml::parse_stored(text).map_err(Error::damaged)?;
    let invalid = |conflict| StoreError::Failed(format!("a stored document is not valid: {conflict}"));
    Ok(Simservs::read(&document).map_err(invalid)?)
}
