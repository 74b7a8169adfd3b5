<?xml version="1.0" encoding="UTF-8"?>
<!-- The cooling of a server room. A model is a set of failed components with which the room overheats. -->
<opsa-mef>
  <define-fault-tree name="ServerRoom">
    <define-gate name="Overheating">
      <or>
        <gate name="NoCooling"/>
        <gate name="NoPower"/>
        <gate name="NoControl"/>
      </or>
    </define-gate>
    <define-gate name="NoCooling">
      <or>
        <gate name="TwoChillersDown"/>
        <gate name="NoFlow"/>
      </or>
    </define-gate>
    <define-gate name="TwoChillersDown">
      <atleast min="2">
        <basic-event name="ChillerA"/>
        <basic-event name="ChillerB"/>
        <basic-event name="ChillerC"/>
      </atleast>
    </define-gate>
    <define-gate name="NoFlow">
      <and>
        <gate name="LoopADown"/>
        <gate name="LoopBDown"/>
      </and>
    </define-gate>
    <define-gate name="LoopADown">
      <or>
        <basic-event name="PumpA"/>
        <basic-event name="ValveA"/>
      </or>
    </define-gate>
    <define-gate name="LoopBDown">
      <or>
        <basic-event name="PumpB"/>
        <basic-event name="ValveB"/>
      </or>
    </define-gate>
    <define-gate name="NoPower">
      <and>
        <basic-event name="Grid"/>
        <gate name="NoBackup"/>
      </and>
    </define-gate>
    <define-gate name="NoBackup">
      <or>
        <basic-event name="Generator"/>
        <basic-event name="FuelSupply"/>
        <basic-event name="TransferSwitch"/>
      </or>
    </define-gate>
    <define-gate name="NoControl">
      <and>
        <basic-event name="Sensor1"/>
        <basic-event name="Sensor2"/>
        <basic-event name="Thermostat"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <!-- Made-up figures: failures an hour for what runs, and a chance of failing on demand for the rest. -->
    <define-basic-event name="ChillerA">
      <exponential><float value="8e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="ChillerB">
      <exponential><float value="8e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="ChillerC">
      <exponential><float value="1.2e-05"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="PumpA">
      <exponential><float value="5e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="PumpB">
      <exponential><float value="5e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="Grid">
      <exponential><float value="2e-05"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="Sensor1">
      <exponential><float value="3e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="Sensor2">
      <exponential><float value="3e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="Thermostat">
      <exponential><float value="2e-06"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="ValveA"><float value="0.002"/></define-basic-event>
    <define-basic-event name="ValveB"><float value="0.002"/></define-basic-event>
    <define-basic-event name="Generator"><float value="0.03"/></define-basic-event>
    <define-basic-event name="FuelSupply"><float value="0.005"/></define-basic-event>
    <define-basic-event name="TransferSwitch"><float value="0.01"/></define-basic-event>
  </model-data>
</opsa-mef>
