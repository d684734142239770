<?xml version="1.0" encoding="UTF-8"?>
<!-- A user profile (TS 29.228) whose initial filter criteria send requests to simservd.
     Copy the three criteria into your HSS, and put your own host in each ServerName. -->
<IMSSubscription>
  <PrivateID>alice@ims.example.net</PrivateID>
  <ServiceProfile>
    <PublicIdentity>
      <Identity>sip:+15550100001@ims.example.net</Identity>
    </PublicIdentity>
    <PublicIdentity>
      <Identity>tel:+15550100001</Identity>
    </PublicIdentity>

    <!-- Third-party REGISTER. The phone's request and the registrar's response tell the visited
         network and the device. DefaultHandling 0: registration succeeds while simservd is down. -->
    <InitialFilterCriteria>
      <Priority>10</Priority>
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

    <!-- Originating: registered (0), or not (3), as a shared identity often is. Add 4, the leg after
         a diversion, if your S-CSCF knows it. DefaultHandling 1: while simservd is down, calls fail;
         with 0 they would go out unbarred, and dialled passwords with them. -->
    <InitialFilterCriteria>
      <Priority>20</Priority>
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

    <!-- Terminating: registered (1) or not (2). Give it a lower Priority number than diversion and
         voicemail, so that it runs first. DefaultHandling 0: while simservd is down, calls arrive. -->
    <InitialFilterCriteria>
      <Priority>30</Priority>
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
