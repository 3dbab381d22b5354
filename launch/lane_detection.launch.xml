<launch>
  <arg name="cones" default="cones" description="The topic of the cone map"/>
  <arg name="pose" default="pose" description="The topic of the pose; leave it to use TF"/>
  <arg name="namespace" default="" description="Namespace of the node and its topics"/>
  <arg name="params_file" default="$(find-pkg-share clc_lane_detection)/config/params.yaml" description="Parameter file"/>
  <arg name="bag" default="" description="A recording to replay into the node"/>
  <let name="has_bag" value="$(eval 'len(\'\'\'$(var bag)\'\'\') > 0')"/>
  <arg name="use_sim_time" default="$(var has_bag)" description="Follow /clock; on by default with a bag"/>
  <arg name="log_level" default="info" description="debug, info, warn or error"/>
  <arg name="rviz" default="false" description="Start RViz"/>

  <group>
    <push-ros-namespace namespace="$(var namespace)"/>

    <node pkg="clc_lane_detection" exec="lane_detector" name="lane_detector" output="screen" ros_args="--log-level $(var log_level)">
      <param from="$(var params_file)"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
      <remap from="cones" to="$(var cones)"/>
      <remap from="pose" to="$(var pose)"/>
    </node>

    <node if="$(var has_bag)" pkg="clc_lane_detection" exec="clc" output="screen" args="replay $(var bag) --play node --cones $(var cones) --pose $(var pose) --params $(var params_file)">
      <remap from="cones" to="$(var cones)"/>
      <remap from="pose" to="$(var pose)"/>
    </node>

    <node if="$(var rviz)" pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share clc_lane_detection)/config/lane.rviz">
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
  </group>
</launch>
