<?xml version="1.0"?>
<!-- Illustrative: a fault tree for the loss of cooling, in the Open-PSA format. -->
<opsa-mef>
  <define-fault-tree name="Cooling">
    <define-gate name="no-cooling">
      <or><gate name="no-flow"/><gate name="no-signal"/><basic-event name="tank"/></or>
    </define-gate>
    <define-gate name="no-flow">
      <and><gate name="train-a"/><gate name="train-b"/></and>
    </define-gate>
    <define-gate name="train-a">
      <or><basic-event name="pump-a"/><basic-event name="mains"/></or>
    </define-gate>
    <define-gate name="train-b">
      <or>
        <basic-event name="pump-b"/>
        <and><basic-event name="mains"/><basic-event name="diesel"/></and>
      </or>
    </define-gate>
    <define-gate name="no-signal">
      <atleast min="2">
        <basic-event name="sensor-1"/><basic-event name="sensor-2"/><basic-event name="sensor-3"/>
      </atleast>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="tank"><float value="1e-5"/></define-basic-event>
    <define-basic-event name="pump-a"><float value="0.02"/></define-basic-event>
    <define-basic-event name="pump-b"><float value="0.03"/></define-basic-event>
    <define-basic-event name="mains"><float value="0.005"/></define-basic-event>
    <define-basic-event name="diesel"><float value="0.05"/></define-basic-event>
    <define-basic-event name="sensor-1"><float value="0.01"/></define-basic-event>
    <define-basic-event name="sensor-2"><float value="0.01"/></define-basic-event>
    <define-basic-event name="sensor-3"><float value="0.01"/></define-basic-event>
  </model-data>
</opsa-mef>
