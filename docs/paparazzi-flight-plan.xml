<!DOCTYPE flight_plan SYSTEM "flight_plan.dtd">

<!-- For gcs, on both firmwares. Change the place, the take-off and the landing to suit your field.
     Keep the header, the variables, the Standby block and the curves' blocks as they are. -->
<flight_plan name="Formation" lat0="43.4622" lon0="1.2729" ground_alt="185" alt="245" security_height="25" max_dist_from_home="1500">
  <header>
#include "autopilot.h"
#include "firmwares/fixedwing/guidance/guidance_v_n.h"

/* After each step on a curve. Once the lease has run out, it stays on the curve and goes to its own height. */
#define GcsCountDown() { \
  gcs_on_curve = 1; \
  gcs_lease_s -= 1.f / NAVIGATION_FREQUENCY; \
  if (isless(gcs_lease_s, 0.f)) { \
    NavVerticalClimbMode(Clip(0.25f * (WaypointAlt(WP_STDBY) - GetPosAlt()), -gcs_climb_mps, gcs_climb_mps)); \
  } \
}

/* On coming from a curve: its own height, and the throttle and speed mode that it had before. */
#define GcsPutBack() { \
  if (isgreater(gcs_on_curve * gcs_throttle, 0.f)) { \
    flight_altitude = WaypointAlt(WP_STDBY); \
    v_ctl_auto_throttle_cruise_throttle = gcs_throttle; \
    v_ctl_speed_mode = gcs_speed_mode; \
  } \
  gcs_on_curve = 0; \
}
  </header>

  <waypoints>
    <waypoint name="HOME" x="0" y="0"/>
    <waypoint name="STDBY" x="0" y="150"/>
    <waypoint name="CLIMB" x="-150" y="200"/>
    <waypoint name="APPROACH" x="300" y="0" height="30"/>
    <waypoint name="TOUCHDOWN" x="30" y="0" height="0"/>
  </waypoints>

  <variables>
    <variable var="gcs_lease_s" init="-1000" min="-1000" max="5" step="1"/>
    <variable var="gcs_parting_s" init="0" min="0" max="600" step="1"/>
    <variable var="gcs_climb_mps" init="1" min="0" max="10" step="0.1"/>
    <variable var="gcs_throttle" init="0" min="0" max="1" step="0.01"/>
    <variable var="gcs_speed_mode" init="0" min="0" max="2" step="1"/>
    <variable var="gcs_x_m" init="0" min="-1500" max="1500" step="1"/>
    <variable var="gcs_y_m" init="0" min="-1500" max="1500" step="1"/>
    <variable var="gcs_on_curve" init="0"/>
  </variables>

  <modules>
    <module name="gvf_parametric"/>
  </modules>

  <blocks>
    <block name="Wait for GPS">
      <set var="autopilot.kill_throttle" value="1"/>
      <while cond="!GpsFixValid()"/>
      <while cond="10 > NavBlockTime()"/>
      <call_once fun="NavSetGroundReferenceHere()"/>
    </block>
    <block name="Holding point">
      <set var="autopilot.kill_throttle" value="1"/>
      <attitude roll="0" vmode="throttle" throttle="0"/>
    </block>
    <block name="Takeoff">
      <exception cond="GetPosAlt() > GetAltRef() + 25" deroute="Standby"/>
      <set var="autopilot.kill_throttle" value="0"/>
      <set var="autopilot.flight_time" value="0"/>
      <set var="flight_altitude" value="WaypointAlt(WP_STDBY)"/>
      <go from="HOME" wp="CLIMB" vmode="throttle" throttle="1" pitch="15"/>
    </block>

    <block name="Standby">
      <call_once fun="GcsPutBack()"/>
      <circle wp="STDBY" radius="nav_radius" alt="flight_altitude"/>
    </block>

    <!-- The exception belongs to these three blocks alone, so a lost link never breaks off a landing. -->
    <block name="Ellipse" post_call="GcsCountDown()">
      <exception cond="0 > gcs_lease_s + gcs_parting_s" deroute="Standby"/>
      <call fun="gvf_parametric_3D_ellipse_XYZ(gcs_x_m, gcs_y_m, gvf_parametric_3d_ellipse_par.r, gvf_parametric_3d_ellipse_par.zl, gvf_parametric_3d_ellipse_par.zh, gvf_parametric_3d_ellipse_par.alpha)"/>
    </block>
    <block name="Lissajous" post_call="GcsCountDown()">
      <exception cond="0 > gcs_lease_s + gcs_parting_s" deroute="Standby"/>
      <call fun="gvf_parametric_3D_lissajous_XYZ(gcs_x_m, gcs_y_m, flight_altitude-ground_alt, gvf_parametric_3d_lissajous_par.cx, gvf_parametric_3d_lissajous_par.cy, gvf_parametric_3d_lissajous_par.cz, gvf_parametric_3d_lissajous_par.wx, gvf_parametric_3d_lissajous_par.wy, gvf_parametric_3d_lissajous_par.wz, gvf_parametric_3d_lissajous_par.dx, gvf_parametric_3d_lissajous_par.dy, gvf_parametric_3d_lissajous_par.dz, gvf_parametric_3d_lissajous_par.alpha)"/>
    </block>
    <block name="Trefoil" pre_call="NavVerticalAltitudeMode(flight_altitude, 0)" post_call="GcsCountDown()">
      <exception cond="0 > gcs_lease_s + gcs_parting_s" deroute="Standby"/>
      <call fun="gvf_parametric_2D_trefoil_XY(gcs_x_m, gcs_y_m, gvf_parametric_2d_trefoil_par.w1, gvf_parametric_2d_trefoil_par.w2, gvf_parametric_2d_trefoil_par.ratio, gvf_parametric_2d_trefoil_par.r, gvf_parametric_2d_trefoil_par.alpha)"/>
    </block>

    <block name="Land">
      <circle wp="APPROACH" radius="nav_radius" until="5 > fabs(GetPosAlt() - WaypointAlt(WP_APPROACH))"/>
    </block>
    <block name="Final">
      <exception cond="GetAltRef() + 8 > GetPosAlt()" deroute="Flare"/>
      <go from="APPROACH" wp="TOUCHDOWN" hmode="route" vmode="glide"/>
    </block>
    <block name="Flare">
      <attitude roll="0" vmode="throttle" throttle="0"/>
    </block>
  </blocks>
</flight_plan>
