<?xml version="1.0"?>
<!-- The S-CSCF's Diameter peer. The tests put the port of hss.py in the place of 3868. -->
<DiameterPeer FQDN="scscf.ims.mnc001.mcc001.3gppnetwork.org" Realm="ims.mnc001.mcc001.3gppnetwork.org" Vendor_Id="10415"
    Product_Name="test" AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="5" Workers="1" QueueLength="8"
    TransactionTimeout="30">
  <Peer FQDN="localhost" Realm="ims.mnc001.mcc001.3gppnetwork.org" port="3868"/>
  <Auth id="16777216" vendor="10415"/>
  <DefaultRoute FQDN="localhost" metric="10"/>
</DiameterPeer>
