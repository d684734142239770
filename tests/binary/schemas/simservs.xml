<?xml version="1.0" encoding="UTF-8"?>
<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:ocp="urn:oma:xml:xdm:common-policy" xmlns:op="urn:simservd:operator-rules" xmlns:x="urn:x" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <originating-identity-presentation active="true"/>
  <originating-identity-presentation-restriction><default-behaviour>presentation-restricted</default-behaviour></originating-identity-presentation-restriction>
  <terminating-identity-presentation/>
  <terminating-identity-presentation-restriction/>
  <communication-waiting x:tone="2"/>
  <communication-diversion>
    <NoReplyTimer>20</NoReplyTimer>
    <cp:ruleset>
      <cp:rule id="forward">
        <cp:conditions><busy/></cp:conditions>
        <cp:actions>
          <forward-to>
            <target>tel:+15550100777</target>
            <notify-caller>false</notify-caller>
            <reveal-identity-to-caller>not-reveal-GRUU</reveal-identity-to-caller>
            <notify-served-user>true</notify-served-user>
            <reveal-identity-to-target>true</reveal-identity-to-target>
          </forward-to>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
  </communication-diversion>
  <incoming-communication-barring active="true" password-required="false">
    <cp:ruleset>
      <cp:rule id="rich">
        <cp:conditions>
          <cp:identity>
            <cp:one id="sip:ann@a.example"/>
            <cp:many domain="b.example"><cp:except id="sip:bo@b.example" domain="c.example"/></cp:many>
          </cp:identity>
          <cp:validity><cp:from>2030-01-01T00:00:00Z</cp:from><cp:until>2030-02-01T08:00:00.5+01:00</cp:until></cp:validity>
          <cp:sphere value="work"/>
          <ocp:external-list><ocp:entry anc="http://ims.example.net/a"/></ocp:external-list>
          <ocp:other-identity/>
          <op:number-prefix>+1900</op:number-prefix>
          <media>video</media>
          <request-name>INVITE</request-name>
          <rule-deactivated/>
        </cp:conditions>
        <cp:actions><allow>false</allow></cp:actions>
        <cp:transformations><x:mask/></cp:transformations>
      </cp:rule>
      <cp:rule id="bare"/>
    </cp:ruleset>
  </incoming-communication-barring>
  <outgoing-communication-barring/>
  <communication-barring-serv-cap>
    <serv-cap-conditions>
      <serv-cap-anonymous provisioned="false"/>
      <serv-cap-media><media>audio</media></serv-cap-media>
      <serv-cap-roaming/>
    </serv-cap-conditions>
  </communication-barring-serv-cap>
  <communication-diversion-serv-cap>
    <serv-cap-conditions><serv-cap-media><all-media/></serv-cap-media></serv-cap-conditions>
    <serv-cap-actions><serv-cap-target><telephony-type/></serv-cap-target><serv-cap-notify-caller/></serv-cap-actions>
  </communication-diversion-serv-cap>
  <multi-identity>
    <Shared-identity Activated="true">tel:+15550100900</Shared-identity>
    <Delegated-user>sip:bob@ims.example.net</Delegated-user>
  </multi-identity>
  <extensions><x:vendor>text</x:vendor></extensions>
</simservs>
