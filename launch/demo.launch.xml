<!-- A simulated car laps a generated track through the node, until it is stopped. -->
<launch>
  <arg name="namespace" default="" description="Namespace of the nodes and their topics"/>
  <arg name="params_file" default="$(find-pkg-share clc_lane_detection)/config/params.yaml" description="Parameter file"/>
  <arg name="use_sim_time" default="" description="Follow /clock. Default: as the parameter file says"/>
  <arg name="log_level" default="info" description="debug, info, warn or error"/>
  <arg name="mission" default="free" description="The discipline that is driven"/>
  <arg name="rviz" default="true" description="Start RViz"/>

  <include file="$(find-pkg-share clc_lane_detection)/launch/lane_detection.launch.xml"/>

  <node pkg="clc_lane_detection" exec="clc" namespace="$(var namespace)" output="screen" args="demo --ros running --mission $(var mission)"/>
</launch>
