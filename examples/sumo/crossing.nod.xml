<nodes>
    <node id="west" x="-400" y="0"/>
    <node id="east" x="200" y="0"/>
    <node id="south" x="0" y="-400"/>
    <node id="north" x="0" y="200"/>
    <node id="crossing" x="0" y="0" type="traffic_light"/>
</nodes>
