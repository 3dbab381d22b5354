<launch>
  <arg name="cones" default="cones" description="The topic of the cone map"/>
  <arg name="pose" default="pose" description="The topic of the pose; leave it to use TF"/>
  <arg name="mission" default="" description="free, autocross, trackdrive, skidpad, acceleration or ebs_test. Default: as the parameter file says"/>
  <arg name="mission_topic" default="mission" description="The topic that names the mission, if there is one"/>
  <arg name="go_topic" default="go" description="The topic that says when the car may drive, if there is one"/>
  <arg name="namespace" default="" description="Namespace of the node and its topics"/>
  <arg name="params_file" default="$(find-pkg-share clc_lane_detection)/config/params.yaml" description="Parameter file"/>
  <arg name="bag" default="" description="A recording to replay into the node"/>
  <arg name="use_sim_time" default="" description="Follow /clock. Default: true with a bag, else as the parameter file says"/>
  <arg name="log_level" default="info" description="debug, info, warn or error"/>
  <arg name="rviz" default="false" description="Start RViz"/>

  <group>
    <!-- launch_ros would skip a missing file, and the car would run on defaults. Opening it stops the launch. -->
    <let name="checked_params" value="$(eval 'open(__import__(\'os\').path.expanduser(\'\'\'$(var params_file)\'\'\' or \'$(find-pkg-share clc_lane_detection)/config/params.yaml\')).name')"/>
    <let name="has_bag" value="$(eval 'len(\'\'\'$(var bag)\'\'\') > 0')"/>
    <let name="sim_time" value="$(eval '\'$(var use_sim_time)\' or \'true\' * $(var has_bag)')"/>
    <let name="has_rviz" value="$(eval '\'rviz2\' in __import__(\'ament_index_python\').get_packages_with_prefixes()')"/>
    <push-ros-namespace namespace="$(var namespace)"/>

    <!-- As param elements, these two would override the file even where they are not given. -->
    <node pkg="clc_lane_detection" exec="lane_detector" name="lane_detector" output="screen" args="--mission=$(var mission) --use-sim-time=$(var sim_time)" ros_args="--log-level $(var log_level)">
      <param from="$(var checked_params)"/>
      <remap from="cones" to="$(var cones)"/>
      <remap from="pose" to="$(var pose)"/>
      <remap from="mission" to="$(var mission_topic)"/>
      <remap from="go" to="$(var go_topic)"/>
    </node>

    <node if="$(var has_bag)" pkg="clc_lane_detection" exec="clc" output="screen" args="replay $(var bag) --play node --cones $(var cones) --pose $(var pose) --params $(var checked_params) --namespace=$(var namespace)">
      <remap from="cones" to="$(var cones)"/>
      <remap from="pose" to="$(var pose)"/>
      <remap from="mission" to="$(var mission_topic)"/>
      <remap from="go" to="$(var go_topic)"/>
    </node>

    <group if="$(var rviz)">
      <!-- Not a log element: Humble refuses one with a level, and newer releases warn of one without. -->
      <executable unless="$(var has_rviz)" output="screen" cmd="echo RViz (the package rviz2) is not installed, so it is left out"/>
      <node if="$(var has_rviz)" pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share clc_lane_detection)/config/lane.rviz">
        <param name="use_sim_time" value="$(eval '\'$(var sim_time)\'.lower() in (\'true\', \'1\')')"/>
        <remap from="/tf_static" to="lane/view"/>
      </node>
    </group>
  </group>
</launch>
