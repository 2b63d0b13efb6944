<!-- For half an hour cars arrive at random: 720 an hour on the main street, and 360 on the side street. -->
<routes>
    <flow id="main" from="main-in" to="main-out" begin="0" end="1800" period="exp(0.2)" departSpeed="max"/>
    <flow id="side" from="side-in" to="side-out" begin="0" end="1800" period="exp(0.1)" departSpeed="max"/>
</routes>
