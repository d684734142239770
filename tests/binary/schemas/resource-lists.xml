<?xml version="1.0" encoding="UTF-8"?>
<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:x="urn:x" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <list name="friends" x:colour="red">
    <display-name xml:lang="en">Friends</display-name>
    <entry uri="sip:ann@a.example"><display-name>Ann</display-name><x:note/></entry>
    <list name="inner"><entry uri="tel:+15550100002"/></list>
    <entry-ref ref="resource-lists/users/sip:ann@a.example/index/~~/resource-lists/list/entry"/>
    <external anchor="http://ims.example.net/a"/>
    <x:vendor>text</x:vendor>
  </list>
  <list/>
</resource-lists>
