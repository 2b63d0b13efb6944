<!-- Two one-way streets of one lane each, at 50 km/h. -->
<edges>
    <edge id="main-in" from="west" to="crossing" speed="13.9"/>
    <edge id="main-out" from="crossing" to="east" speed="13.9"/>
    <edge id="side-in" from="south" to="crossing" speed="13.9"/>
    <edge id="side-out" from="crossing" to="north" speed="13.9"/>
</edges>
