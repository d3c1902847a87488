"""Small simulated files in the forms that have a specification."""


def _espi_stream(number, flow, power):
    point = "https://example.org/UsagePoint/7/MeterReading"
    readings = "".join(
        f"<IntervalReading>{quality}<timePeriod><duration>3600</duration><start>{start}</start></timePeriod>"
        f"<value>{value}</value></IntervalReading>"
        for start, value, quality in (
            (1739404800, 1500, ""),
            (1739408400, 2500, "<ReadingQuality><quality>8</quality></ReadingQuality>"),
        )
    )
    return f"""
    <entry><link rel="related" href="{point}/{number}/IntervalBlock"/>
      <link rel="related" href="ReadingType/{number}"/><content><MeterReading/></content></entry>
    <entry><link rel="up" href="{point}/{number}/IntervalBlock"/>
      <content><IntervalBlock xmlns="http://naesb.org/espi">{readings}</IntervalBlock></content></entry>
    <entry><link rel="self" href="ReadingType/{number}"/><content><ReadingType xmlns="http://naesb.org/espi">
      <flowDirection>{flow}</flowDirection><powerOfTenMultiplier>{power}</powerOfTenMultiplier><uom>72</uom>
    </ReadingType></content></entry>"""


GREEN_BUTTON = f"""<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">{_espi_stream(1, 1, 0)}{_espi_stream(2, 19, 3)}</feed>"""

NEM12 = f"""100,NEM12,202502140000,FROM,TO
200,NMI0000001,E1B1,1,E1,N1,SERIAL,KWH,30,
300,20250213,{"1.234," * 48}V,,,20250214000000,
400,1,40,A,,
400,41,47,S14,9,
400,48,48,N,,
200,NMI0000001,E1B1,2,B1,N1,SERIAL,Wh,30,
300,20250213,{"500," * 48}A,,,20250214000000,
900
"""

ANNOTATED = """#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string
#default,_result,,,,,
,result,table,_start,_time,_value,_field
,,0,2025-02-01T00:00:00Z,2025-02-13T00:00:00Z,1.5,energy
,,1,2025-02-01T00:00:00Z,2025-02-13T00:00:00Z,20,temperature

#datatype,string,long,string,double,dateTime:RFC3339
,result,table,_field,_value,_time
,,2,energy,2.5,2025-02-13T01:00:00Z
"""

WINCC = """"VarName";"TimeString";"VarValue";"Validity";"Time_ms"
"power";"13.02.2025 00:00:00";1,5;1;45701000000
"flow";"13.02.2025 00:00:00";-1,25E-03;1;45701000000
"$RT_OFF$";"13.02.2025 00:10:00";0;2;45701006944,4444
"power";"13.02.2025 00:20:00";2,5;1;45701013888,8889
"flow";"13.02.2025 00:20:00";0;0;45701013888,8889
"$RT_COUNT$";6;;;
"""


def mscons(*groups, closing="UNT+9+1'UNZ+1+R'"):
    """An interchange with those groups of segments after its header."""
    opening = "UNA:+.? 'UNB+UNOC:3+1:500+2:500+250214:0800+R'UNH+1+MSCONS:D:04B:UN:2.4c'BGM+7+R-1+9'UNS+D'"
    return opening + "".join(groups) + closing


def channel(obis, *quantities):
    """Quarter-hours from midnight UTC, each quantity given as `QUALIFIER:VALUE`."""
    times = [f"2025021300{15 * n:02}?+00:303'" for n in range(4)] + ["202502130100?+00:303'"]
    values = (f"QTY+{one}'DTM+163:{times[n]}DTM+164:{times[n + 1]}" for n, one in enumerate(quantities))
    return f"LIN+1'PIA+5+{obis.replace(':', '?:')}:SRW'{''.join(values)}"


def sdat(*blocks):
    """A document with a block for each pair of a kind of metering point and its observations."""
    body = "".join(
        f"<rsm:MeteringData><rsm:Interval><rsm:StartDateTime>2025-02-13T00:00:00Z</rsm:StartDateTime>"
        "<rsm:EndDateTime>2025-02-13T00:30:00Z</rsm:EndDateTime></rsm:Interval>"
        "<rsm:Resolution><rsm:Resolution>15</rsm:Resolution><rsm:Unit>MIN</rsm:Unit></rsm:Resolution>"
        f"<rsm:{kind}MeteringPoint><rsm:VSENationalID>CH1</rsm:VSENationalID></rsm:{kind}MeteringPoint>"
        "<rsm:Product><rsm:ID>8716867000030</rsm:ID><rsm:MeasureUnit>KWH</rsm:MeasureUnit></rsm:Product>"
        + "".join(
            f"<rsm:Observation><rsm:Position><rsm:Sequence>{position}</rsm:Sequence></rsm:Position>"
            f"<rsm:Volume>{volume}</rsm:Volume>{'<rsm:Condition>56</rsm:Condition>' * (volume > 5)}"
            "</rsm:Observation>"
            for position, volume in observations.items()
        )
        + "</rsm:MeteringData>"
        for kind, observations in blocks
    )
    root = "rsm:ValidatedMeteredData_16"
    return f'<?xml version="1.0"?>\n<{root} xmlns:rsm="http://www.strom.ch">{body}</{root}>'


def flux(times, start="2025-02-13T00:00", stop="2025-02-13T03:00", result="_result"):
    """A Flux answer with the values 1, 2, ... at those times."""
    rows = "".join(f",,0,{start}:00Z,{stop}:00Z,{time}:00Z,{n},load\n" for n, time in enumerate(times, 1))
    return f"#default,{result},,,,,,\n,result,table,_start,_stop,_time,_value,_field\n{rows}"


MSCONS = mscons(
    "LOC+172+DE1'", channel("1-1:1.29.0", "220:1.5", "67:2.5"), channel("1-1:5.29.0", "220:3", "20:4")
)
SDAT = sdat(("Consumption", {1: 1.5, 2: 6.5}), ("Production", {2: 4, 1: 3}))
FLUX_ERROR = '\n#datatype,string,long\n,error,reference\n,"out of memory, stopped",576\n'
OPEN_METEO = """{"latitude": 50.1, "longitude": 8.7, "utc_offset_seconds": 3600, "timezone": "Europe/Berlin",
"hourly_units": {"time": "iso8601", "temperature_2m": "°F", "relative_humidity_2m": "%", "rain": "mm"},
"hourly": {"time": ["2025-03-30T01:00", "2025-03-30T02:00", "2025-03-30T03:00"],
"temperature_2m": [32, 41.0, null], "relative_humidity_2m": [80, 81, 82], "rain": [0.5, 0, 0]},
"daily_units": {"temperature_2m_mean": "°C"},
"daily": {"time": ["2025-03-30", "2025-03-31"], "temperature_2m_mean": [4.5, 5.5]}}"""
