<?xml version="1.0" encoding="UTF-8"?>
<!-- Made up: two lanes east, of which the left one ends at x = 40, and one lane west. -->
<commonRoad commonRoadVersion="2020a" benchmarkID="ZAM_Sample-1_1_T-1" date="2026-01-01" author="" affiliation="" source="" timeStepSize="0.5">
  <location><geoNameId>-999</geoNameId><gpsLatitude>999</gpsLatitude><gpsLongitude>999</gpsLongitude></location>
  <scenarioTags><highway/></scenarioTags>
  <lanelet id="1">
    <leftBound><point><x>0</x><y>1.75</y></point><point><x>40</x><y>1.75</y></point></leftBound>
    <rightBound><point><x>0</x><y>-1.75</y></point><point><x>40</x><y>-1.75</y></point></rightBound>
    <successor ref="2"/><adjacentLeft ref="3" drivingDir="same"/>
    <laneletType>highway</laneletType>
  </lanelet>
  <lanelet id="2">
    <leftBound><point><x>40</x><y>1.75</y></point><point><x>80</x><y>1.75</y></point></leftBound>
    <rightBound><point><x>40</x><y>-1.75</y></point><point><x>80</x><y>-1.75</y></point></rightBound>
    <predecessor ref="1"/>
    <laneletType>highway</laneletType>
  </lanelet>
  <lanelet id="3">
    <leftBound><point><x>0</x><y>5.25</y></point><point><x>40</x><y>5.25</y></point></leftBound>
    <rightBound><point><x>0</x><y>1.75</y></point><point><x>40</x><y>1.75</y></point></rightBound>
    <adjacentLeft ref="4" drivingDir="opposite"/><adjacentRight ref="1" drivingDir="same"/>
    <laneletType>highway</laneletType>
  </lanelet>
  <lanelet id="4">
    <leftBound><point><x>40</x><y>5.25</y></point><point><x>0</x><y>5.25</y></point></leftBound>
    <rightBound><point><x>40</x><y>8.75</y></point><point><x>0</x><y>8.75</y></point></rightBound>
    <adjacentLeft ref="3" drivingDir="opposite"/>
    <laneletType>highway</laneletType>
  </lanelet>
  <staticObstacle id="10"><type>parkedVehicle</type><shape><rectangle><length>4.0</length><width>1.8</width></rectangle></shape>
    <initialState><position><point><x>70</x><y>-3</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>0</exact></time><velocity><exact>0</exact></velocity></initialState>
  </staticObstacle>
  <dynamicObstacle id="11"><type>car</type><shape><rectangle><length>4.0</length><width>1.8</width></rectangle></shape>
    <initialState><position><point><x>30</x><y>0</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>0</exact></time><velocity><exact>8</exact></velocity></initialState>
    <trajectory>
      <state><position><point><x>34</x><y>0</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>1</exact></time><velocity><exact>8</exact></velocity></state>
      <state><position><point><x>38</x><y>0</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>2</exact></time><velocity><exact>8</exact></velocity></state>
      <state><position><point><x>42</x><y>0</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>3</exact></time><velocity><exact>8</exact></velocity></state>
      <state><position><point><x>46</x><y>0</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>4</exact></time><velocity><exact>8</exact></velocity></state>
    </trajectory>
  </dynamicObstacle>
  <planningProblem id="20">
    <initialState><position><point><x>10</x><y>0.2</y></point></position><orientation><exact>0.0</exact></orientation><time><exact>0</exact></time><velocity><exact>7</exact></velocity><yawRate><exact>0</exact></yawRate><slipAngle><exact>0</exact></slipAngle></initialState>
    <goalState><time><intervalStart>3</intervalStart><intervalEnd>4</intervalEnd></time></goalState>
  </planningProblem>
</commonRoad>
