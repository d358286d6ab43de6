from projector.contracts.draws import id_keys


def test_a_policys_key_does_not_depend_on_the_ids_beside_it():
    ids = ["7", "exactly8", "a-much-longer-policy-number-0001", "a-much-longer-policy-number-0002", "증권1"]
    together = id_keys(ids).tolist()
    assert together == [id_keys([each])[0] for each in ids]
    assert len(set(together)) == len(ids)
