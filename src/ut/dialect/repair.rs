//! The names of the repairs. They appear in logs and in the manual, so they do not change.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repair {
    TrailingSlash,
    BareXui,
    EscapedQuery,
    UnboundSelectorPrefix,
    MissingRootStep,
    AuidAsRoot,
    UnprefixedPolicyStep,
    DigestUriWithoutQuery,
    ContentType,
    BareAttributeValue,
    XmlDeclaration,
    UndeclaredPrefix,
    MangledPrefix,
    WrongNamespace,
    DocumentAtElement,
    ChildOrder,
    MissingTarget,
    ForwardInBarring,
    MissingVideo,
    KeptChildren,
    KeptAttributes,
    KeptTimer,
    KeptRule,
    KeptHiddenRule,
    KeptPersonalRule,
    InactiveService,
    RepeatedRule,
    RemovedRule,
    RuleOrder,
}

impl Repair {
    pub const ALL: [(Self, &str); 29] = [
        (Self::TrailingSlash, "trailing-slash"),
        (Self::BareXui, "bare-xui"),
        (Self::EscapedQuery, "escaped-query"),
        (Self::UnboundSelectorPrefix, "unbound-selector-prefix"),
        (Self::MissingRootStep, "missing-root-step"),
        (Self::AuidAsRoot, "auid-as-root"),
        (Self::UnprefixedPolicyStep, "unprefixed-policy-step"),
        (Self::DigestUriWithoutQuery, "digest-uri-without-query"),
        (Self::ContentType, "content-type"),
        (Self::BareAttributeValue, "bare-attribute-value"),
        (Self::XmlDeclaration, "xml-declaration"),
        (Self::UndeclaredPrefix, "undeclared-prefix"),
        (Self::MangledPrefix, "mangled-prefix"),
        (Self::WrongNamespace, "wrong-namespace"),
        (Self::DocumentAtElement, "document-at-element"),
        (Self::ChildOrder, "child-order"),
        (Self::MissingTarget, "missing-target"),
        (Self::ForwardInBarring, "forward-in-barring"),
        (Self::MissingVideo, "missing-video"),
        (Self::KeptChildren, "kept-children"),
        (Self::KeptAttributes, "kept-attributes"),
        (Self::KeptTimer, "kept-timer"),
        (Self::KeptRule, "kept-rule"),
        (Self::KeptHiddenRule, "kept-hidden-rule"),
        (Self::KeptPersonalRule, "kept-personal-rule"),
        (Self::InactiveService, "inactive-service"),
        (Self::RepeatedRule, "repeated-rule"),
        (Self::RemovedRule, "removed-rule"),
        (Self::RuleOrder, "rule-order"),
    ];

    pub fn bit(self) -> u32 {
        1 << self as u32
    }
}
