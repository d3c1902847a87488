"""Simulated files in the layouts of portals and historians."""

import pytest

from tests.support.reading import meter, read, run

FILES = {
    "German load profile": (
        "03.02.2025;00:15;41,6\n03.02.2025;00:30;40,0\n",
        "PT15M",
        "Europe/Berlin",
        {"stamp": "end", "unit": "kW"},
        run("2025-02-02 23:00", [10.4, 10], "15min"),
    ),
    "Enedis": (
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en minutes\n"
        "12345678901234;Courbe de charge;13/02/2025;14/02/2025;Energie active;W;\nHorodate;Valeur\n"
        "2025-02-13T00:30:00+01:00;2000\n2025-02-13T01:00:00+01:00;4000\n",
        "PT30M",
        "Europe/Paris",
        {"stamp": "end"},
        run("2025-02-12 23:00", [1, 2], "30min"),
    ),
    "ESB Networks": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "10000000001,000000000024000001,4.000,Active Import Interval (kW),13-02-2025 01:00\n"
        "10000000001,000000000024000001,0.000,Active Export Interval (kW),13-02-2025 01:00\n"
        "10000000001,000000000024000001,2.000,Active Import Interval (kW),13-02-2025 00:30\n",
        "PT30M",
        "Europe/Dublin",
        {"where": ["Read Type:*Import*"]},
        run("2025-02-13", [1, 2], "30min"),
    ),
    "Datadis": (
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion\n"
        "ES0000000000000000XX;13/02/2025;23;0,057;R\nES0000000000000000XX;13/02/2025;24;1,250;E\n",
        "PT1H",
        "Europe/Madrid",
        {},
        run("2025-02-13 21:00", [0.057, 1.25]),
    ),
    "Elhub": (
        "Fra;Til;KWH 60 Forbruk;Kvalitet\n13.02.2025 00:00;13.02.2025 01:00;1,50;Målt\n"
        "13.02.2025 01:00;13.02.2025 02:00;2,00;Målt\n",
        "PT1H",
        "Europe/Oslo",
        {},
        run("2025-02-12 23:00", [1.5, 2]),
    ),
    "Energinet": (
        "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type\n"
        "571313100000000000;13-02-2025 00:00:00;13-02-2025 01:00:00;0,250;KWH;Målt;Tidsserie\n",
        "PT1H",
        "Europe/Copenhagen",
        {},
        run("2025-02-12 23:00", [0.25]),
    ),
    "US utility": (
        'Name,A PLANT\nAddress,"1 MAIN ST, TOWN CA"\nAccount Number,1234567890\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        "Electric usage,2025-02-13,23:30,23:44,1.16,kWh,$0.15\n"
        "Electric usage,2025-02-13,23:45,23:59,0.97,kWh,$0.12,\n",
        "PT15M",
        "America/Los_Angeles",
        {},
        run("2025-02-14 07:30", [1.16, 0.97], "15min"),
    ),
    "Smart Meter Texas": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION\n"
        "'10443720000000000,02/13/2025,02/14/2025 07:10:11, 23:30, 23:45,0.5,A,Consumption\n"
        "'10443720000000000,02/13/2025,02/14/2025 07:10:11, 23:45, 00:00,0.6,A,Consumption\n",
        "PT15M",
        "America/Chicago",
        {},
        run("2025-02-14 05:30", [0.5, 0.6], "15min"),
    ),
    "Octopus": (
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End\n"
        "0.25, 6.1, 2025-06-13T00:00:00+01:00, 2025-06-13T00:30:00+01:00\n",
        "PT30M",
        "Europe/London",
        {},
        run("2025-06-12 23:00", [0.25]),
    ),
    "Austrian grid": (
        "Datum;Zeit von;Zeit bis;AT0010000000000000001 - Verbrauch [kWh];;\n"
        "13.02.2025;23:45:00;00:00:00;0,031;;\n",
        "PT15M",
        "Europe/Vienna",
        {},
        run("2025-02-13 22:45", [0.031]),
    ),
    "E-REDES": (
        'Contador,Data,Hora,"Consumo registado, Ativa (kW)",Estado\n'
        "123456,2025/02/13,00:15,4,Real\n123456,2025/02/13,00:30,8,Estimada\n",
        "PT15M",
        "Europe/Lisbon",
        {"stamp": "end"},
        run("2025-02-13", [1, 2], "15min"),
    ),
    "Japanese retailer": (
        "年月日,時間帯,使用量(kWh)\n2025/02/13,0:00～0:30,1.5\n2025/02/13,0:30～1:00,2.5\n".encode("cp932"),
        "PT30M",
        "Asia/Tokyo",
        {},
        run("2025-02-12 15:00", [1.5, 2.5], "30min"),
    ),
    "Korean portal": (
        "일자,시간,사용량(kWh),역률(%)\n2025-02-13,23:45,1.5,90\n2025-02-13,24:00,2.5,91\n".encode("cp949"),
        "PT15M",
        "Asia/Seoul",
        {},
        run("2025-02-13 14:30", [1.5, 2.5], "15min"),
    ),
    "Chinese logger": (
        "序号,数据时间,有功功率(kW)\n1,2025年2月13日 08:00,4\n2,2025年2月13日 08:15,8\n".encode("gbk"),
        "PT15M",
        "Asia/Shanghai",
        {},
        run("2025-02-13", [1, 2], "15min"),
    ),
    "Campbell logger": (
        '"TOA5","Site","CR1000"\n"TIMESTAMP","RECORD","Power"\n"TS","RN","kW"\n'
        '"","","Avg"\n"2025-02-13 00:00:00",7,4\n"2025-02-13 00:15:00",8,"NAN"\n',
        "PT15M",
        "UTC",
        {},
        run("2025-02-13", [1, None], "15min"),
    ),
    "Ignition": (
        '"t_stamp","Plant/Main/kWh"\n"Thu Feb 13 00:00:00 PST 2025","1.5"\n'
        '"Thu Feb 13 01:00:00 PST 2025",""\n',
        "PT1H",
        "UTC",
        {},
        run("2025-02-13 08:00", [1.5, None]),
    ),
    "settlement periods": (
        "Settlement Date,Settlement Period,Consumption\n13/02/2025,47,1\n13/02/2025,48,2\n",
        "PT30M",
        "Europe/London",
        {},
        run("2025-02-13 23:00", [1, 2], "30min"),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_layout(name):
    body, interval, zone, options, right = FILES[name]
    assert read(body, meter(interval, zone), **options) == right
