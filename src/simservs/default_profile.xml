<?xml version="1.0" encoding="UTF-8"?>
<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:ocp="urn:oma:xml:xdm:common-policy">
  <originating-identity-presentation active="true"/>
  <originating-identity-presentation-restriction active="true">
    <default-behaviour>presentation-not-restricted</default-behaviour>
  </originating-identity-presentation-restriction>
  <terminating-identity-presentation active="true"/>
  <terminating-identity-presentation-restriction active="true">
    <default-behaviour>presentation-not-restricted</default-behaviour>
  </terminating-identity-presentation-restriction>
  <communication-waiting active="true"/>
  <communication-diversion active="true">
    <NoReplyTimer>20</NoReplyTimer>
    <cp:ruleset>
      <cp:rule id="call-diversion-unconditional-video">
        <cp:conditions><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-unconditional">
        <cp:conditions><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-busy-video">
        <cp:conditions><busy/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-busy">
        <cp:conditions><busy/><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-no-reply-video">
        <cp:conditions><no-answer/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-no-reply">
        <cp:conditions><no-answer/><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-not-reachable-video">
        <cp:conditions><not-reachable/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-not-reachable">
        <cp:conditions><not-reachable/><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-not-logged-in-video">
        <cp:conditions><not-registered/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
      <cp:rule id="call-diversion-not-logged-in">
        <cp:conditions><not-registered/><rule-deactivated/></cp:conditions>
        <cp:actions><forward-to><target/></forward-to></cp:actions>
      </cp:rule>
    </cp:ruleset>
  </communication-diversion>
  <incoming-communication-barring active="true">
    <cp:ruleset>
      <cp:rule id="call-barring-all-incoming">
        <cp:conditions><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-all-incoming-video">
        <cp:conditions><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-incoming-in-roaming">
        <cp:conditions><roaming/><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-incoming-in-roaming-video">
        <cp:conditions><roaming/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-anonymous-incoming">
        <cp:conditions><anonymous/><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-anonymous-incoming-video">
        <cp:conditions><anonymous/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
    </cp:ruleset>
  </incoming-communication-barring>
  <outgoing-communication-barring active="true">
    <cp:ruleset>
      <cp:rule id="call-barring-all-outgoing-call">
        <cp:conditions><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-all-outgoing-call-video">
        <cp:conditions><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-outgoing-international">
        <cp:conditions><international/><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-outgoing-international-video">
        <cp:conditions><international/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-outgoing-internationalExHC">
        <cp:conditions><international-exHC/><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
      <cp:rule id="call-barring-outgoing-internationalExHC-video">
        <cp:conditions><international-exHC/><media>video</media><rule-deactivated/></cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
      </cp:rule>
    </cp:ruleset>
  </outgoing-communication-barring>
  <communication-barring-serv-cap active="true">
    <serv-cap-conditions>
      <serv-cap-anonymous provisioned="true"/>
      <serv-cap-request-name provisioned="true"/>
      <serv-cap-communication-diverted provisioned="true"/>
      <serv-cap-external-list provisioned="true"/>
      <serv-cap-identity provisioned="true"/>
      <serv-cap-international provisioned="true"/>
      <serv-cap-international-exHC provisioned="true"/>
      <serv-cap-media><all-media/></serv-cap-media>
      <serv-cap-other-identity provisioned="true"/>
      <serv-cap-presence-status provisioned="true"/>
      <serv-cap-roaming provisioned="true"/>
      <serv-cap-rule-deactivated provisioned="true"/>
      <serv-cap-validity provisioned="true"/>
      <serv-cap-unconditional provisioned="true"/>
    </serv-cap-conditions>
  </communication-barring-serv-cap>
</simservs>
