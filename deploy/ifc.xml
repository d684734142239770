<?xml version="1.0" encoding="UTF-8"?>
<!-- A user profile (TS 29.228) whose initial filter criteria send requests to simservd.
     Copy the three criteria into your HSS, and put your own host in each ServerName.
     The lowest Priority runs first. docker_open5gs has its own criteria at 10, 11 and from 20 on, and
     these fit between them. docs/open5gs.md has the steps for that stack. -->
<IMSSubscription>
  <PrivateID>alice@ims.example.net</PrivateID>
  <ServiceProfile>
    <PublicIdentity>
      <Identity>sip:+15550100001@ims.example.net</Identity>
    </PublicIdentity>
    <PublicIdentity>
      <Identity>tel:+15550100001</Identity>
    </PublicIdentity>

    <!-- Third-party REGISTER. It tells the visited network, the device, and which IMSI goes with the
         number. Kamailio includes the phone's request but never the response. DefaultHandling 0:
         registration succeeds while simservd is down. -->
    <InitialFilterCriteria>
      <Priority>12</Priority>
      <TriggerPoint>
        <ConditionTypeCNF>0</ConditionTypeCNF>
        <SPT>
          <ConditionNegated>0</ConditionNegated>
          <Group>0</Group>
          <Method>REGISTER</Method>
        </SPT>
      </TriggerPoint>
      <ApplicationServer>
        <ServerName>sip:simservd.ims.example.net:5060</ServerName>
        <DefaultHandling>0</DefaultHandling>
        <Extension>
          <IncludeRegisterRequest/>
          <IncludeRegisterResponse/>
        </Extension>
      </ApplicationServer>
    </InitialFilterCriteria>

    <!-- Originating: registered (0), or not (3), as a shared identity often is. Kamailio never
         matches 3. Do not add 4, the leg after a diversion, unless your S-CSCF knows it: Kamailio
         refuses the whole profile, and then nobody can register.
         It must come before the SMS centre's criterion, which ends a MESSAGE.
         DefaultHandling 1: while simservd is down, calls fail; with 0 they would go out unbarred,
         and dialled passwords with them. -->
    <InitialFilterCriteria>
      <Priority>15</Priority>
      <TriggerPoint>
        <ConditionTypeCNF>1</ConditionTypeCNF>
        <SPT>
          <ConditionNegated>0</ConditionNegated>
          <Group>0</Group>
          <SessionCase>0</SessionCase>
        </SPT>
        <SPT>
          <ConditionNegated>0</ConditionNegated>
          <Group>0</Group>
          <SessionCase>3</SessionCase>
        </SPT>
        <SPT>
          <ConditionNegated>1</ConditionNegated>
          <Group>1</Group>
          <Method>REGISTER</Method>
        </SPT>
      </TriggerPoint>
      <ApplicationServer>
        <ServerName>sip:simservd.ims.example.net:5060;orig</ServerName>
        <DefaultHandling>1</DefaultHandling>
      </ApplicationServer>
    </InitialFilterCriteria>

    <!-- Terminating: registered (1) or not (2). It must come before diversion and voicemail.
         DefaultHandling 0 asks that calls arrive while simservd is down. docker_open5gs lets them
         fail until its S-CSCF script is changed. -->
    <InitialFilterCriteria>
      <Priority>16</Priority>
      <TriggerPoint>
        <ConditionTypeCNF>1</ConditionTypeCNF>
        <SPT>
          <ConditionNegated>0</ConditionNegated>
          <Group>0</Group>
          <SessionCase>1</SessionCase>
        </SPT>
        <SPT>
          <ConditionNegated>0</ConditionNegated>
          <Group>0</Group>
          <SessionCase>2</SessionCase>
        </SPT>
        <SPT>
          <ConditionNegated>1</ConditionNegated>
          <Group>1</Group>
          <Method>REGISTER</Method>
        </SPT>
      </TriggerPoint>
      <ApplicationServer>
        <ServerName>sip:simservd.ims.example.net:5060</ServerName>
        <DefaultHandling>0</DefaultHandling>
      </ApplicationServer>
    </InitialFilterCriteria>
  </ServiceProfile>
</IMSSubscription>
