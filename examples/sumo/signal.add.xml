<!-- A template. In a state, the first two letters are the side street's lights, and the last two the main street's. -->
<additional>
    <tlLogic id="crossing" type="static" programID="trial" offset="0">
        <phase duration="{params.main}" state="rrGG"/>
        <phase duration="4" state="rryy"/>
        <phase duration="{params.side}" state="GGrr"/>
        <phase duration="4" state="yyrr"/>
    </tlLogic>
</additional>
