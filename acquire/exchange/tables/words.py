"""How people and makers' programs head a column, in the main languages of the trade.

Within each meaning the first listed wins. Words are compared by `key`, so case, accents, blanks and signs do not count.
"""

import unicodedata
from functools import lru_cache

# Letters that Unicode does not take apart, and the Arabic forms of two Persian ones.
_PLAIN_LETTERS = str.maketrans("ıłđøيك", "ildoیک")


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    letters = unicodedata.normalize("NFKD", heading.casefold()).translate(_PLAIN_LETTERS)
    return "".join(str(unicodedata.decimal(one, one)) for one in letters if one.isalnum())


def _keys(words: str) -> tuple[str, ...]:
    return tuple(key(word) for word in words.split(","))


# What Shadelab's own exports use.
OWN = {
    "name": _keys("id"),
    "material": _keys("material"),
    "standard": _keys("standard"),
    "role": _keys("role"),
    "lot": _keys("lot"),
    "measured_at": _keys("measured at"),
    "illuminant": _keys("illuminant"),
    "observer": _keys("observer"),
    "geometry": _keys("geometry"),
    "specular": _keys("specular"),
    "aperture": _keys("aperture"),
    "uv": _keys("uv"),
    "instrument": _keys("instrument"),
    "serial": _keys("serial"),
    "simulated": _keys("simulated"),
    "formula": _keys("tolerance formula"),
    "limit": _keys("tolerance limit"),
    "rules": _keys("tolerance rules"),
    "full_scale": _keys("full scale"),
}


def _numbered(words: str) -> tuple[str, ...]:
    """Each with a word for number before it or after it."""
    numbers = _keys("no, nr, n°, num, number, Nummer, número, número de, numero di, numarası, номер, شماره, رقم, 号")
    return tuple(both for word in _keys(words) for number in numbers for both in (word + number, number + word))


_NAMES = _keys(
    "sample id, sample, sample name, data name, name, batch name, bat name, batch id, trial name, trial id, trial,"
    "roll, roll no, roll number, roll id, roll name, piece, piece no, swatch, swatch id, swatch name, specimen,"
    "specimen id, specimen name, sample no, sample number, sample code, user color name, user colour name,"
    "measurement name, object name, patch name, patch id, patch, sample loc, Probe, Probenname, Probenbezeichnung,"
    "Proben-ID, Proben-Nr, Datenname, Dateiname, Bezeichnung, Muster, Rolle, Rollen-Nr, échantillon,"
    "nom de l'échantillon, nom échantillon, nom des données, nom, rouleau, essai, muestra, nombre de muestra,"
    "nombre de la muestra, nombre de datos, nombre, rollo, amostra, nome da amostra, nome, rolo, campione,"
    "nome campione, nome del campione, pezza, numune, numune adı, numune no, örnek, örnek adı, top no, isim, ad,"
    "adı, monster, naam, próbka, nazwa próbki, nazwa, образец, имя образца, название образца, проба, название, имя,"
    "наименование, рулон, sampel, nama sampel, nama, mẫu, tên mẫu, tên, نمونه, نام نمونه, نام, طاقه, عينة, العينة,"
    "اسم العينة, الاسم, اسم, 样品, 样品名, 样品名称, 试样, 试样名称, 样本名称, 样品编号, 批次样, 批次样名称,"
    "数据名称, 名称, 卷号, 樣品, 樣品名稱, 名稱, サンプル, サンプル名, 試料, 試料名, データ名, 名前, 시료, 시료명,"
    "샘플, 샘플명, 데이터명, 이름, Nachstellung, Stück, pieza, peça, rotolo, taka"
) + _numbered("roll, piece, Rolle, Stück, rouleau, rollo, pieza, rolo, peça, pezza, rotolo, top, рулона, طاقه, رول, 匹")
_MORE = {
    "name": _NAMES,
    "material": _keys(
        "substrate, fibre, fiber, matière, matériau, materiale, Faser, fibra, malzeme, elyaf, материал, 材料, 材质,素材"
    ),
    "standard": _keys(
        "standard name, std name, std, standard id, std id, target name, reference name, ref name, Bezug,"
        "Bezugsname, Vorlage, Sollfarbe, Referenzname, Name des Standards, nom du standard, étalon,"
        "nom de la cible, estándar, nombre del estándar, nombre estándar, patrón, padrão, nome do padrão,"
        "nome standard, standart, standart adı, standaard, wzorzec, эталон, стандарт, standar, mẫu chuẩn,"
        "شاهد, نمونه شاهد,"
        "استاندارد, نام استاندارد, المعيار, 标准, 标样, 标准样, 标样名称, 标准名称, 标准样名称, 標準, 標樣,"
        "標準名稱, 基準色, 基準色名, 標準色, 기준색, 표준, 표준명"
    ),
    "lot": _keys(
        "lot no, lot number, lot id, lot nr, lot name, dye lot, dye lot no, Los, Los-Nr, Losnummer, Färbepartie,"
        "n° de lot, numéro de lot, n° lot, número de lote, 缸号, 批号, 缸號, 批號, ロット, ロット番号, 로트,"
        "jet lot, dyeing lot, dye batch, bagno, bain, baño, Farbpartie, boya partisi"
    )
    + _numbered("dye batch, jet lot, bagno, bain, baño"),
    "measured_at": _keys(
        "timestamp, date time, date, date and time, date saved, date measured, measurement date, measurement time,"
        "batch date, Datum, Datum/Uhrzeit, Messdatum, Zeitstempel, date et heure, fecha, fecha y hora, data e hora,"
        "tarih, дата, tanggal, ngày, 日期, 测量时间, 日期时间, 日付, 測定日時, 날짜"
    ),
    "illuminant": _keys(
        "illuminant/observer, ill/obs, illum/obs, illum, ill, illuminant name, light source, Lichtart,"
        "Lichtart/Beobachter, iluminante, illuminante, aydınlatıcı, ışık kaynağı, источник света, منبع نور, 光源,"
        "照明体, 광원"
    ),
    "observer": _keys(
        "obs, observer angle, Beobachter, observateur, observador, osservatore, gözlemci, наблюдатель, 观察者,"
        "视角, 視野, 시야, 視角, 观察者角度, 观察角, 标准观察者, 觀察者"
    ),
    "geometry": _keys("Geometrie, geometría"),
    "specular": _keys("specular component, SCI/SCE, specular mode, Glanzkomponente"),
    "aperture": _keys("measurement area, Blende, Messfläche, apertura, 口径, 测量口径"),
    "uv": _keys("uv setting"),
    "instrument": _keys("instrument name"),
    "serial": _keys("serial no, serial number, Seriennummer"),
}
SURE = {meaning: words + _MORE.get(meaning, ()) for meaning, words in OWN.items()}

# These mean what their neighbours and their values show them to mean.
BATCH_OR_LOT = _keys(
    "batch, batch no, batch number, Charge, Chargen-Nr, Chargennummer, Partie, Partie-Nr, partida, lote, lotto,"
    "partita, parti, parti no, партия, پارتی, بچ, دفعة, 批次, バッチ, 배치"
) + _numbered("batch, Charge, Partie, partida, lote, lotto, partita, parti, партии, پارتی, بچ")
OF_A_BATCH = (
    *_keys("batch name, bat name, batch id, trial name, trial id, trial, roll, roll no, Nachstellung"),
    *BATCH_OR_LOT,
)
SHADE = _keys(
    "shade, shade name, shade no, colour name, color name, colour, color, colour code, color code, colour no,"
    "color no, colourway, colorway, original color name, Farbe, Farbname, Farbton, couleur, coloris,"
    "nom de la couleur, cor, colore, nombre del color, renk, renk adı, renk kodu, kleur, kolor, цвет, warna, màu,"
    "رنگ, نام رنگ, اللون, 颜色, 颜色名称, 色号, 顏色, 色名, 색상"
)
MAYBE_STANDARD = _keys(
    "target, reference, ref, master, Referenz, Soll, cible, referencia, riferimento, objetivo, referans, مرجع, 目标"
)
WEAK_NAME = _keys(
    "label, title, description, code, item, file name, file, no, nr, number, num, index, idx, reading, measurement,"
    "row, data no, Nummer, numéro, número, n°, №, sıra, номер, شماره, ردیف, 编号, 序号, 番号, 번호, unnamed: 0"
)
NO_NAME = _keys(
    "note, notes, comment, comments, remark, remarks, judgement, judgment, result, verdict, pass/fail, p/f, status,"
    "operator, user, customer, time, hex, order, machine, category, group, dye, recipe, Kommentar, Bemerkung,"
    "Bewertung, 备注, 判定"
)
TIME_OF_DAY = _keys("time, Zeit, Uhrzeit, heure, hora, ora, saat, время, ساعت, 时间, 時間, 時刻, 시간")
A_TOLERANCE = _keys(
    "tolerance, tolerances, tol, limit, limits, CF, commercial factor, Toleranz, Grenzwert, tolerancia, límite,"
    "tolleranza, tolerans, допуск, تلورانس, 容差, 允差, 公差, 許容差"
)
A_VERDICT = _keys(
    "result, verdict, judgement, judgment, pass/fail, p/f, decision, status, CMC decision, Ergebnis, Bewertung,"
    "résultat, resultado, esito, sonuç, результат, نتیجه, 判定, 结果, 结论, 판정"
)
FAILED = _keys(
    "fail, failed, f, NG, NOK, not ok, reject, rejected, n.i.O., refusé, rechazado, falla, reprovado, kaldı, брак,"
    "مردود, 不合格, 不通过, 불합격"
)
OF_A_ROLE = _keys(
    "type, kind, sample type, data type, record type, object type, entry type, row type, std/bat, std/batch,"
    "standard/batch, standard/sample, std/trial, Typ, Art, Probentyp, tipo, tür, tip, тип, نوع, 类型, 類型, 種別, 유형"
)
HEX = _keys("hex, hex code, hex value, html, sRGB hex")
QUANTITY = _keys("measurement type, measurement mode, mode, mode type, data type, Messmodus, 测量模式")
WAVELENGTH = _keys(
    "nm, wavelength, wavelengths, wavelength nm, wave length, wl, wl nm, lambda, lambda nm, λ, λ nm, nanometers,"
    "nanometres, Wellenlänge, Wellenlänge nm, longueur d'onde, longueur d'onde nm, longitud de onda,"
    "longitud de onda nm, comprimento de onda, comprimento de onda nm, lunghezza d'onda, lunghezza d'onda nm,"
    "dalga boyu, dalga boyu nm, длина волны, длина волны нм, طول موج, 波长, 波长 nm, 波長, 波長 nm, 파장"
)

# Values, and words inside a colour's heading or a title.
A_STANDARD = _keys(
    "Vorlage,"
    "standard, std, target, reference, ref, Bezug, Soll, étalon, estándar, patrón, padrão, standart, эталон,"
    "استاندارد, 标样, 标准, 标准样, 基準色"
)
A_BATCH = _keys(
    "Nachstellung,"
    "batch, bat, trial, sample, smp, Probe, Ist, échantillon, muestra, amostra, campione, numune, образец, نمونه,"
    "试样, 样品, 批次样"
)
AS_MEASURED = _keys("measured, actual, bulk, production, lot, roll, gemessen, mesuré, medido, misurato, ölçülen, 实测")
SUMS = _keys(
    "Standardabw, tolerances, upper limit, lower limit, upper tolerance, lower tolerance,"
    "total, totals, grand total, subtotal, sum, count, sd, stdev, std dev, st dev, standard deviation, variance,"
    "range, cv, delta, difference, tolerance, Summe, Gesamt, Standardabweichung, somme, écart type, suma, soma,"
    "totale, desviación estándar, desvio padrão, toplam, standart sapma, итого, всего, сумма, جمع, مجموع, 合计,"
    "总计, 标准差, 标准偏差, 合計, 標準偏差, 합계"
)
MEANS = frozenset(
    _keys(
        "average, avg, mean, median, min, max, minimum, maximum, Mittelwert, Durchschnitt, moyenne, promedio, média,"
        "ortalama, среднее, میانگین, 平均, 平均值, 平均値, 最大值, 最小值, 평균"
    )
)
QUANTITIES = {
    "reflectance": _keys(
        "r, refl, reflect, reflectance, reflection, reflectivity, reflectance factor, spec, spectral, spectrum,"
        "value, Reflexion, Reflexionsgrad, Remission, reflectancia, refletância, riflettanza, yansıma, отражение,"
        "بازتاب, 反射率, 반사율"
    ),
    "absorbance": _keys(
        "a, abs, absorbance, absorbances, absorption, od, optical density, log 1/R, Extinktion, Absorbanz,"
        "absorbancia, assorbanza, absorbans, поглощение, جذب, 吸光度, 흡광도"
    ),
    "transmittance": _keys(
        "t, trans, TTRAN, RTRAN, transmittance, transmission, transmitancia, trasmittanza, geçirgenlik,"
        "пропускание, 透射率, 透过率, 透過率"
    ),
    "k/s": _keys("K/S, Kubelka-Munk, K-M, F(R)"),
    "light": _keys("counts, intensity, irradiance, radiance, power, spd, energy"),
}
QUANTITY_OF = {word: quantity for quantity, words in QUANTITIES.items() for word in words}
