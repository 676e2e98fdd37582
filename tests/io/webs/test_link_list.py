import pytest

from trophic.errors import InputError


@pytest.mark.parametrize(
    "header",
    [
        "consumer,resource",
        "PREDATOR,PREY",
        "Predator_name,Prey_name",
        "con.taxonomy,res.taxonomy",
        "ConsumerNodeID,ResourceNodeID",
        "CONSUMERNODEID,RESOURCENODEID",
        "Räuber,Beute",
        "Predator (Latin name),Prey (Latin name)",
        "Consumer,Food source",
        "Predator/consumer,Prey/resource",
    ],
)
def test_usual_headers(read, header):
    assert read(f"{header}\nb,a\n").links == (("a", "b"),)


def test_a_plain_list_needs_no_notes(read):
    assert read("resource,consumer\nalgae,snail\n").notes == ()


def test_columns_by_header_or_number(read):
    text = "site,who,what\nnorth,b,a\n"
    with pytest.raises(InputError, match="--columns resource=HEADER"):
        read(text)
    with pytest.raises(InputError, match='Did you mean "what"'):
        read(text, columns={"resource": "wat", "consumer": "who"})
    assert read(text, columns=["resource=what", "consumer=who"]).links == (("a", "b"),)
    assert read("b,a\n", columns={"resource": 2, "consumer": 1}).links == (("a", "b"),)


def test_no_header(read, chain):
    assert set(read("snail algae\nperch snail\n", "web.txt").links) == chain
    web = read("1 2 0.5\n2 3 4\n", "web.txt", orientation="resource-first")
    assert (web.links, web.link_traits) == ((("1", "2"), ("2", "3")), {"weight": (0.5, 4)})


def test_row_names_as_r_writes_them(read, chain):
    text = '"prey" "predator"\n"1" "algae" "snail"\n"2" "snail" "perch"\n'
    assert set(read(text, "web.txt").links) == chain


GATEWAY = """\
con.taxonomy,con.lifestage,con.metabolic.type,con.mass.mean.g.,res.taxonomy,res.lifestage,\
res.metabolic.type,res.mass.mean.g.,interaction.type,foodweb.name
snail,NA,invertebrate,1,algae,NA,primary producer,-999,herbivorous,Pond
perch,adults,ectotherm vertebrate,80,snail,NA,invertebrate,4,predacious,Pond
perch,larvae,ectotherm vertebrate,20,algae,NA,primary producer,-999,herbivorous,Pond
hare,NA,endotherm vertebrate,900,grass,NA,primary producer,1,herbivorous,Field
"""


def test_gateway_layout(read, noted):
    with pytest.raises(InputError, match=r"2 webs: Pond, Field.*--where"):
        read(GATEWAY)
    web = read(GATEWAY, where={"foodweb.name": "pond"})
    assert (web.name, web.species) == ("Pond", ("snail", "algae", "perch"))
    assert web.traits["mass"] == (pytest.approx(2), None, pytest.approx(40))
    assert web.traits["metabolic_class"] == ("invertebrate", "producer", "ectotherm vertebrate")
    assert noted(web, "geometric mean")
    assert noted(web, "lifestage", "perch", "--duplicates separate")


def test_life_stages_kept_apart(read):
    web = read(GATEWAY, where=["foodweb.name=Pond"], duplicates="separate")
    assert set(web.links[1:]) == {("snail", "perch (adults)"), ("algae", "perch (larvae)")}


def test_link_types(read, noted):
    text = "prey,predator,link type\na,b,predation\nb,c,parasitism\n"
    assert noted(read(text), "predation (1), parasitism (1)", "--link-types")
    assert read(text, link_types="Parasitism").links == (("b", "c"),)
    with pytest.raises(InputError, match='Did you mean "predation"'):
        read(text, link_types=["predaton"])
    with pytest.raises(InputError, match=r"not feeding.*competition.*--link-types"):
        read(text + "a,c,competition\n")
    assert len(read(text + "a,c,competition\n", link_types="all").links) == 3


def test_repeated_links_add_their_weights(read, noted):
    web = read("prey,predator,weight\na,b,1\na,b,2\na,c,0\n")
    assert (web.links, web.link_traits["weight"]) == ((("a", "b"),), (3,))
    assert noted(web, "more than once")
    assert noted(web, "weight of 0")


def test_a_row_with_one_name_is_a_species(read, noted):
    web = read("resource,consumer\nNA,moss\na,b\n")
    assert (web.species, web.links) == (("moss", "a", "b"), (("a", "b"),))
    assert noted(web, "Isolated", "moss")


def test_names_that_were_not_filled_down(read):
    with pytest.raises(InputError, match=r"row 3.*fill it in"):
        read("predator,prey\nfox,hare\n,vole\n,mouse\n,grouse\n")


def test_names_that_differ_in_case_or_spaces(read, noted):
    text = "resource,consumer\nalgae,Snail\nsnail,perch\nsnail ,pike\n"
    assert read(text).species == ("algae", "snail", "perch", "pike")
    assert noted(read(text), "case", "Snail")
    assert noted(read(text), "stray spaces", "snail")
    assert len(read(text, duplicates="separate").species) == 5
    assert read("resource,consumer\nc,C\n").species == ("c", "C")


@pytest.mark.parametrize(
    "header", ["Species,Eats", "Taxon,Prey", "Eaten by,Species", "Consumer,Diet"]
)
def test_headers_that_relate_to_a_species(read, header):
    assert read(f"{header}\nb,a\nc,b\n").links == (("a", "b"), ("b", "c"))


def test_a_table_of_diet_types_is_no_link_list(read):
    with pytest.raises(InputError, match="neither a matrix nor a link list"):
        read("Species,Diet\nhare,herbivore\nfox,carnivore\n")


def test_a_third_column_of_species_is_not_lost_unseen(read, noted):
    wide = "Predator,Prey,Prey 2\nfox,hare,vole\nhare,grass,\n"
    with pytest.raises(InputError, match=r'"Prey 2" seems to hold more species \(vole\)'):
        read(wide)
    assert len(read(wide, columns=["consumer=Predator", "resource=Prey"]).links) == 2
    with pytest.raises(InputError, match='"Species" seems to hold more species'):
        read("Species,Prey,Predator\nhare,grass,fox\nfox,hare,eagle\n")
    assert noted(read("Plant,Herbivore,Parasitoid\na,b,c\n"), '"Parasitoid"', "not read")
    assert read("Species,Prey,Predator\nfox,hare,fox\n").links == (("hare", "fox"),)


def test_pairs_marked_false_are_not_links(read):
    assert read("prey,predator,link\na,b,TRUE\nb,a,FALSE\n").links == (("a", "b"),)


def test_too_many_species_are_refused_from_the_first_rows(read):
    rows = "".join(f"prey number {k},predator number {k},{k % 50_000}\n" for k in range(120_000))
    text = f"resource,consumer,site\n{rows}"
    with pytest.raises(InputError, match="limit of 5,000 species"):
        read(f'{text}"a last row whose fault is never reached')
    assert len(read(text, where={"site": 7}).links) == 3


def test_slips_of_one_letter_are_noted_but_not_a_series(read, noted):
    web = read("predator,prey\nfox,rabbit\nrabit,moss 1\nfox,voles\nvole,moss 11\nmole,moss 1\n")
    assert noted(web, "almost alike: rabit and rabbit, vole and voles.")


def test_a_blank_name_is_said_to_cost_a_link(read, noted):
    web = read("predator,prey\nfox,hare\n,vole\nhare,grass\nvole,grass\n")
    assert noted(web, "row 3", "no link was read", "fill it in")


def test_where_tells_numbers_apart_by_value(read):
    text = "resource,consumer,depth,site\nalgae,snail,15,plot 15\nsnail,perch,2,plot 2\n"
    assert read(text, where={"depth": 2.0}).links == (("snail", "perch"),)
    assert read(text, where={"site": "Plot-15"}).links == (("algae", "snail"),)
    for where in ({"depth": "1.5"}, {"depth": "-2"}, {"site": "plot 1.5"}):
        with pytest.raises(InputError, match="unknown value"):
            read(text, where=where)


def test_a_numbered_species_is_dropped_by_its_number(read):
    assert read("resource,consumer\n1,2\n2,3\n", drop=1).links == (("2", "3"),)
