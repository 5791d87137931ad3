<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="school" name="Flu in a school that sends its classes home">
    <listOfCompartments>
      <compartment id="pupils" size="1"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" compartment="pupils" initialAmount="795"/>
      <species id="I" compartment="pupils" initialAmount="5"/>
      <species id="R" compartment="pupils" initialAmount="0"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" value="0.75" constant="false"/>
      <parameter id="gamma" value="0.25"/>
      <parameter id="N" value="800"/>
      <parameter id="closing" name="The day on which classes go home" value="6"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="infection" reversible="false">
        <listOfReactants><speciesReference species="S"/></listOfReactants>
        <listOfProducts><speciesReference species="I"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/><apply><times/><ci>beta</ci><ci>S</ci><ci>I</ci></apply><ci>N</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery" reversible="false">
        <listOfReactants><speciesReference species="I"/></listOfReactants>
        <listOfProducts><speciesReference species="R"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>gamma</ci><ci>I</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="closure">
        <trigger>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <ci>closing</ci>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="beta">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply><times/><cn>0.3</cn><ci>beta</ci></apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
