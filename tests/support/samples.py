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
